"""A forecast of calls as text, as a page and as spreadsheets."""
