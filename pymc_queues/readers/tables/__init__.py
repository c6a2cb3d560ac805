"""Bytes to a table with line numbers."""
