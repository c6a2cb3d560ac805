"""A queue's waits, from reading its log to writing the files."""

from pymc_queues.jobs.waits.command import run

__all__ = ["run"]
