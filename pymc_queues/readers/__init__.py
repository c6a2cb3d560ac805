"""Readers that turn files and DataFrames into logs, reports and rosters."""
