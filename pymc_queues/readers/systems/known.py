"""The systems that are tried in turn, before a file's columns are read by their usual names."""

from pymc_queues.readers.layouts.processes import PROCESS
from pymc_queues.readers.systems.aircall import AIRCALL
from pymc_queues.readers.systems.amazon_connect import CONNECT
from pymc_queues.readers.systems.bank import BANK
from pymc_queues.readers.systems.ciw import CIW
from pymc_queues.readers.systems.genesys import GENESYS
from pymc_queues.readers.systems.simmer import SIMMER
from pymc_queues.readers.systems.slurm import SLURM
from pymc_queues.readers.systems.vicidial import VICIDIAL
from pymc_queues.readers.systems.vidigi import VIDIGI
from pymc_queues.readers.systems.workload import WORKLOAD

SYSTEMS = (BANK, CIW, CONNECT, GENESYS, AIRCALL, VICIDIAL, WORKLOAD, SLURM, SIMMER, VIDIGI, PROCESS)
