"""What a log or a report shows by day, hour, type and agent. Nothing here needs a fit."""
