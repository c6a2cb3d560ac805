"""The model of calls by day and by interval, from counts alone."""
