"""Reports of calls by interval."""
