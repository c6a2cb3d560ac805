"""The waits of a queue whose servers are not seen, as text and as a page."""
