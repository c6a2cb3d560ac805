"""Queues with priority classes."""
