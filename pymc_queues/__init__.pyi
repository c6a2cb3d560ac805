from . import metrics as metrics
from . import models as models
from . import ops as ops
from . import planning as planning
from . import plots as plots
from . import simulate as simulate
from .comparison.environment import sample_environment as sample_environment
from .comparison.summary import summary as summary
from .data.interval_reader import read_intervals as read_intervals
from .data.queue_log import QueueLog as QueueLog
from .data.queue_reader import read_log as read_log
from .data.task_log import TaskLog as TaskLog
from .data.task_reader import read_task_log as read_task_log
from .distributions.erlang_mixture import ErlangMixture as ErlangMixture
from .distributions.erlang_mixture_prior import ErlangMixturePrior as ErlangMixturePrior
from .distributions.modulated import MarkovModulatedPoisson as MarkovModulatedPoisson
from .distributions.modulated import MarkovModulatedQueue as MarkovModulatedQueue
from .distributions.network import QueueNetwork as QueueNetwork
from .distributions.phase_type import PhaseType as PhaseType
from .step_methods.ffbs import FFBS as FFBS
from .step_methods.reversible_jump import ErlangMixtureRJ as ErlangMixtureRJ
from .step_methods.uniformization import UniformizationPath as UniformizationPath

__version__: str
from .comparison.mg1_predictive import mg1_predictive as mg1_predictive
