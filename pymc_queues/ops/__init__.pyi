from .exponential import expm as expm
from .exponential import expm_multiply as expm_multiply
from .markov import stationary as stationary
from .qbd import qbd_r as qbd_r
