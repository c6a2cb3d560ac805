"""Logs and rosters, and the statistics that need no model."""
