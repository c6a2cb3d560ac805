"""Re-exports the staffing of networks, from `families.network`."""

from pymc_queues.families.network.staffing import NetworkStaffing, network_staffing, next_server

__all__ = ["NetworkStaffing", "network_staffing", "next_server"]
