"""Step methods. Importing this package registers those that `pm.sample` assigns automatically.

The distributions that need them are exported from here, so that nobody gets one without its step.
"""

from pymc_queues.distributions.erlang_mixture_prior import ErlangMixturePrior, WeightsRV
from pymc_queues.distributions.network.distribution import PathRV, QueueNetwork
from pymc_queues.step_methods.reversible_jump import ErlangMixtureRJ
from pymc_queues.step_methods.uniformization import UniformizationPath

__all__ = ["ErlangMixturePrior", "QueueNetwork"]

WeightsRV.register_step(ErlangMixtureRJ)
PathRV.register_step(UniformizationPath)
