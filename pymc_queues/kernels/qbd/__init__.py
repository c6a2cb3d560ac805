"""Quasi-birth-death processes."""
