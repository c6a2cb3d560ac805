"""What `pymc-queues network` does: it reads a log, chooses a model, and reports on it."""

from pymc_queues.jobs.network.command import run

__all__ = ["run"]
