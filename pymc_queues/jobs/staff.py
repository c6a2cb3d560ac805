"""The Erlang calculator. It loads neither PyMC nor pandas, so it answers at once."""

import math
from argparse import Namespace
from collections.abc import Callable
from functools import cache

import numpy as np
from rich.console import Console

from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import ErlangQueues, calls_counted, recounted_erlang
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.interpreter import Interpreter, TooMuchWork
from pymc_queues.kernels.decisions.staffing import LEVEL, SPEED, achieved, search_fewest
from pymc_queues.kernels.waits import OFFERED

_MOST_AGENTS = 10_000_000
_STEPS_IN_PYTHON = 200_000  # up to here, Python is faster than loading compiled code

type _Measures = Callable[[int, bool], list[float]]  # for some agents, with or without the speed


def _calculator(arguments: Namespace, within: float, counting: Counting) -> _Measures:
    abandon = 1 / arguments.patience if arguments.patience else 0
    rates = np.array([[arguments.calls / arguments.per, 1 / arguments.handling, abandon]])
    interpreter = Interpreter(_STEPS_IN_PYTHON)

    def call(kernel: Callable[..., Floats], *given: Floats | Integers) -> Floats:
        try:
            return interpreter.run(kernel, *given)
        except TooMuchWork:
            return kernel(*given)

    @cache
    def offered(agents: int) -> tuple[Floats, ErlangQueues]:
        given = rates, np.array([agents], np.int64), np.array([within], float)
        return call(achieved, *given), given

    def measures(agents: int, with_speed: bool) -> list[float]:
        return recounted_erlang(*offered(agents), counting, with_speed, call)[0].tolist()

    return measures


def _meets(measures: list[float], arguments: Namespace) -> bool:
    level = arguments.target[0] / 100 if arguments.target else 0
    return measures[LEVEL] >= level and (not arguments.asa or measures[SPEED] <= arguments.asa)


def _fewest(measures: _Measures, arguments: Namespace, start: int, **steps: int) -> int:
    """The fewest agents who meet the targets."""

    def suffice(_: Integers, agents: Integers) -> Mask:
        return np.array([_meets(measures(agents.item(), bool(arguments.asa)), arguments)])

    return int(search_fewest(suffice, np.array([start]), **steps).item())


def run(arguments: Namespace, console: Console) -> None:
    load = arguments.calls / arguments.per * arguments.handling
    if max(load, arguments.agents or 0) > _MOST_AGENTS:
        raise ValueError(
            f"That is over {_MOST_AGENTS:,} agents' work. Check the units of --per and --handling."
        )
    within = arguments.target[1] if arguments.target else arguments.within
    within = 20 if within is None else within
    counting = Counting.checked(arguments.counting, arguments.short_abandon, 1)
    measures, agents, shaped = _calculator(arguments, within, counting), arguments.agents, None
    if arguments.arrival_shape or arguments.handling_shape or arguments.patience_shape:
        from pymc_queues.jobs.staff_shapes import ShapedQueue  # SciPy is slow to import

        shaped = ShapedQueue(arguments, within, counting)
    if agents is None:
        agents = _fewest(measures, arguments, math.floor(load) + 1, step=math.ceil(math.sqrt(load)))
        if shaped:
            # Start from Erlang's answer, as far more agents can be too many to solve. Descend one
            # at a time, as a simulated service level need not rise with every agent.
            agents = _fewest(shaped.measures, arguments, agents, longest_descent=1)
    name, note = f"Erlang {'A' if arguments.patience else 'C'}", ""
    if shaped:
        measures, (name, note) = shaped.measures, shaped.heading(agents)
    level, wait, abandoned, occupancy, speed = found = measures(agents, True)
    if math.isnan(level):
        raise ValueError(
            f"With {agents:,} agents for {load:,.1f} erlangs, too many callers wait for this "
            "formula. Give more --agents, or check the unit of --patience."
        )

    console.print(f"{name}, with a load of {load:,.2f} erlangs")
    rows = {"Agents serving": f"{agents:,}"}
    if arguments.shrinkage:
        people = math.ceil(agents / (1 - arguments.shrinkage) - 1e-9)
        rows[f"To schedule, with {100 * arguments.shrinkage:g}% shrinkage"] = f"{people:,}"
    rows[f"Answered in {within:g} s"] = f"{level:.3%}"
    for label, mean in (("Mean wait", wait), ("Speed of answer", speed)):
        rows[label] = f"{mean:,.1f} s" if mean < math.inf else "unbounded"
    if arguments.patience:
        rows["Abandoned"] = f"{abandoned:.3%}"
    for label, value in (rows | {"Occupancy": f"{occupancy:.1%}"}).items():
        console.print(f"  {label:<34}{value:>10}")
    if counting.rule != OFFERED:
        console.print(f"The service level is a share of the {calls_counted(counting)}.")
    if note:
        console.print(note)
    if wait == math.inf:
        console.print(
            f"The queue is unstable: it grows for ever with under {math.floor(load) + 1:,} agents. "
            "If callers hang up, give --patience."
        )
    if arguments.agents and (arguments.target or arguments.asa):
        console.print(f"That {'meets' if _meets(found, arguments) else 'misses'} the target.")
    console.print(
        "This takes the numbers as exact, the load as steady, and agents as never away.\n"
        "For a plan from your own calls, run `pymc-queues plan`."
    )
