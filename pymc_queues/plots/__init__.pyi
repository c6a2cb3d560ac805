from .environment import hidden_states as hidden_states
from .mixture import busy_period_distribution as busy_period_distribution
from .mixture import components as components
from .mixture import service_density as service_density
from .mixture import wait_distribution as wait_distribution
