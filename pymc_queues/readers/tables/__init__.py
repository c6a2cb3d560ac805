"""Parses files of any format into a table with line numbers."""
