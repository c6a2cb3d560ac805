from ._network import network as network
from ._priority import priority as priority
from ._queue import queue as queue
from .agents import workforce as workforce
