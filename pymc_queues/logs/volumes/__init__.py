"""Counts of calls by day and time of day, and the calendar that they follow."""
