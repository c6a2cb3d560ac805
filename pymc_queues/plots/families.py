"""The plots that belong to one family of models, for the stub, which imports only from here."""

# ruff: noqa: F401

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
