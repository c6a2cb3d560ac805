from .admission import admission_policy as admission_policy
from .allocation import allocate_servers as allocate_servers
from .allocation import compare_pooling as compare_pooling
from .day import day_plan as day_plan
from .server_counts import staffing as staffing
from .wait import predict_wait as predict_wait
