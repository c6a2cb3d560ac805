"""The report of a fitted process: where a case's time goes, and what more people would change."""
