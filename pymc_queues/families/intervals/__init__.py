"""The model of a report of counts and mean times by interval."""
