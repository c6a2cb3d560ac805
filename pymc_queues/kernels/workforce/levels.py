"""The bins of queue length and of staffing, on which agents' and callers' behaviour depends."""

from pymc_queues.kernels.compiler.jit import kernel

# The lower edge of each bin, in callers waiting and in agents on duty.
QUEUE_LEVELS = (0, 1, 2, 3, 5, 8, 13, 25, 50, 100)
STAFFING_LEVELS = (1, 3, 4, 6, 9)


@kernel(_nrt=False, inline="always")
def queue_level(waiting: int) -> int:
    level = 0
    while level + 1 < len(QUEUE_LEVELS) and waiting >= QUEUE_LEVELS[level + 1]:
        level += 1
    return level


@kernel(_nrt=False, inline="always")
def staffing_level(on_duty: int) -> int:
    level = len(STAFFING_LEVELS) - 1
    while level > 0 and on_duty < STAFFING_LEVELS[level]:
        level -= 1
    return level
