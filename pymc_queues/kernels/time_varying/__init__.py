"""Queues whose rates and servers change through time."""
