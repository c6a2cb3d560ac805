"""Open networks of queues."""
