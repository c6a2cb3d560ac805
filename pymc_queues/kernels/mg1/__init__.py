"""The M/G/1 queue."""
