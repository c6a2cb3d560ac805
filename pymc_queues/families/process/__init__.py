"""`models.process`: teams with working hours, and delays that are not queues."""
