"""A day under way, from reading its calls so far to writing the files."""

from pymc_queues.jobs.today.command import run

__all__ = ["run"]
