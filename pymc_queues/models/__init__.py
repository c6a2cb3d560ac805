"""Ready-made models, with priors that scale with the data."""

from pymc_queues.families.ggc.model import ggc
from pymc_queues.families.intervals.model import intervals
from pymc_queues.families.mg1.model import mg1
from pymc_queues.families.modulated.model import call_center
from pymc_queues.families.network.model import network
from pymc_queues.families.priority.model import priority
from pymc_queues.families.workforce.model import workforce

__all__ = ["call_center", "ggc", "intervals", "mg1", "network", "priority", "workforce"]
