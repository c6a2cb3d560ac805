"""The command line: a log goes in, and a table, a fit and a figure come out."""
