"""An import path that an earlier release documented, kept for programs that use it."""

from pymc_queues.planning.server_counts import Staffing, staffing

__all__ = ["Staffing", "staffing"]
