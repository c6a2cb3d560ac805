"""The plots that belong to one family of models."""

from pymc_queues.families.mg1.plots import (
    busy_period_distribution,
    components,
    service_density,
    wait_distribution,
)
from pymc_queues.families.modulated.plots import hidden_states
from pymc_queues.families.network.plots import network, timeline
from pymc_queues.families.priority.plots import waits_by_class
from pymc_queues.families.workforce.plots import agents

__all__ = [
    "agents",
    "busy_period_distribution",
    "components",
    "hidden_states",
    "network",
    "service_density",
    "timeline",
    "wait_distribution",
    "waits_by_class",
]
