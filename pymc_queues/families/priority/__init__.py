"""The M/M/c queue with priority classes."""
