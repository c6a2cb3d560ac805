"""A queue whose servers are not seen: its state, its likelihood and its simulation."""
