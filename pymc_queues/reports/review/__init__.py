"""A review as a page, a workbook, CSV files and text."""
