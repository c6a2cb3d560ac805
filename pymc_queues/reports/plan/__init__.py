"""A plan in words, as a page and as spreadsheets."""
