"""The likelihood of a task log under an open network of queues."""
