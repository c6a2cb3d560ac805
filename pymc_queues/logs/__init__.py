"""Logs and rosters, and what they show by themselves."""
