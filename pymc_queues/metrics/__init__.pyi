from .erlang import ErlangA as ErlangA
from .erlang import MMc as MMc
from .mg1 import MG1 as MG1
from .modulated import ModulatedErlangA as ModulatedErlangA
from .network import Network as Network
from .priority import Priority as Priority
from .qbd import QBD as QBD
from .time_varying import TimeVarying as TimeVarying
