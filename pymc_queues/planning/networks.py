"""Staffing a network, which belongs to that family of models."""

from pymc_queues.families.network.staffing import NetworkStaffing, network_staffing, next_server

__all__ = ["NetworkStaffing", "network_staffing", "next_server"]
