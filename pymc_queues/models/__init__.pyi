from ._call_center import call_center as call_center
from ._intervals import intervals as intervals
from ._mg1 import mg1 as mg1
from ._network import network as network
from ._priority import priority as priority
from .workforces import workforce as workforce
