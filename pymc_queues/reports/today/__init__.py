"""A day under way, for the terminal, the page and the CSV files."""
