from .networks import network as network
from .priority_queues import priority as priority
from .queues import queue as queue
from .workforces import workforce as workforce
