"""The standard measures of every queue, in the order in which kernels return them."""

MEASURES = (
    "stable",
    "utilization",
    "mean_in_system",
    "mean_in_queue",
    "mean_wait",
    "mean_sojourn",
    "p_wait",
    "p_abandon",
    "p_blocked",
)
