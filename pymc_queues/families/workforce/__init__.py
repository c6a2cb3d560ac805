"""A call centre in terms of the agents on duty."""
