"""Drawings of where cases go."""
