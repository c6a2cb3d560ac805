"""A path that the manual of format 1 printed, and that programs may therefore import."""

from pymc_queues.planning.server_counts import Staffing, staffing

__all__ = ["Staffing", "staffing"]
