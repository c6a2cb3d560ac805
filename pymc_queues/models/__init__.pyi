from .call_centers import call_center as call_center
from .general_queues import ggc as ggc
from .interval_reports import intervals as intervals
from .mg1_queues import mg1 as mg1
from .networks import network as network
from .priority_queues import priority as priority
from .workforces import workforce as workforce
