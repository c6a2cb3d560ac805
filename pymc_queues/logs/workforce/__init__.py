"""A log set against its roster."""
