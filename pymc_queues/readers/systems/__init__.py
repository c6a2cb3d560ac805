"""One reader for each system that has an export format of its own."""
