"""One file for each system whose own records are read."""
