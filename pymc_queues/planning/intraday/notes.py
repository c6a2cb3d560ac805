"""What an assessment had to assume, in words."""

from collections.abc import Iterator

import numpy as np

from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.planning.intraday.morning import Morning
from pymc_queues.planning.scheduling.problem import Problem


def notes_of(problem: Problem, morning: Morning, added: float, draws: int) -> Iterator[str]:
    """`added` is the mean number of calls in progress that were drawn."""
    if problem.simulator.never_away:
        warn(
            "The plan's report does not show how much agents are away, so these chances hold only "
            "if nobody takes a break. Plan from a log of single calls, or a report with agents.",
            ApproximationWarning,
        )
    if not morning.has_outcomes:
        yield (
            "The export does not show which calls were answered within the target's wait. So it "
            "updates only the forecast of calls, and the waits so far are simulated. Export single "
            "calls with their answers, or a report with that service level."
        )
    elif morning.is_report:
        yield "A report shows no single calls, so the present queue is drawn from its totals."
    elif morning.lacks_waiting:
        lacking = "no call in progress" if morning.lacks_talking else "nobody waiting"
        yield (
            f"The export has {lacking}, so it is taken to leave those out. About {added:,.0f} "
            "such calls are added, to the day's calls and to the present queue."
        )
    elif len(morning.seen.arrival):
        talking, waiting = (len(x.arrival) for x in morning.shown)
        yield f"The export has the present queue: {talking:,} in calls, and {waiting:,} waiting."
    if morning.can_be_replayed:
        yield (
            "What the calls so far show of handling times, time away and patience is taken to hold "
            "for the rest of the day. It is learned by simulation, which is an approximation."
        )
    if problem.targets.shrinkage:
        yield "Everyone who is not absent is taken to come, whatever the plan's shrinkage."
    yield (
        f"Each chance is from {draws:,} simulated days, and has a standard error of up to "
        f"{50 / np.sqrt(draws):.1f} points. The changes were chosen on other simulated days."
    )
