from pymc_queues.families.ggc.model import ggc as ggc
from pymc_queues.families.intervals.model import intervals as intervals
from pymc_queues.families.mg1.model import mg1 as mg1
from pymc_queues.families.modulated.model import call_center as call_center
from pymc_queues.families.network.model import network as network
from pymc_queues.families.priority.model import priority as priority
from pymc_queues.families.volume.model import volume as volume
from pymc_queues.families.workforce.model import workforce as workforce
