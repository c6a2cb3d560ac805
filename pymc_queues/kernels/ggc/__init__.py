"""G/G/c queues, with and without abandonment."""
