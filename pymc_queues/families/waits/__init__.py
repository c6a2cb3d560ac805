"""The waits of a queue whose servers are not seen."""
