"""The model of the days' totals of calls, which every model with a calendar shares."""
