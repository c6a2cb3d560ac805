"""The search behind `planning.schedule`."""
