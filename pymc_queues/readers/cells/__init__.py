"""Parses cells as numbers, durations, dates and labels."""
