"""Logs and their readers."""
