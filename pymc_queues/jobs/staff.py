"""The Erlang calculator. It loads neither PyMC nor pandas, so it answers at once."""

import math
from argparse import Namespace
from collections.abc import Callable
from functools import cache

import numpy as np
from rich.console import Console

from pymc_queues.arrays import Integers, Mask
from pymc_queues.kernels.compiler.interpreter import Interpreter, TooMuchWork
from pymc_queues.kernels.decisions.staffing import LEVEL, achieved, search_fewest

_MOST_AGENTS = 10_000_000
_STEPS_IN_PYTHON = 200_000  # up to here, Python is faster than loading compiled code


def _calculator(arguments: Namespace, within: float) -> Callable[[int], list[float]]:
    abandon = 1 / arguments.patience if arguments.patience else 0
    rates = np.array([[arguments.calls / arguments.per, 1 / arguments.handling, abandon]])
    interpreter = Interpreter(_STEPS_IN_PYTHON)

    @cache
    def measures(agents: int) -> list[float]:
        given = rates, np.array([agents]), np.array([within], float)
        try:
            return interpreter.run(achieved, *given)[0].tolist()
        except TooMuchWork:
            return achieved(*given)[0].tolist()

    return measures


def _fewest(measures: Callable[[int], list[float]], level: float, start: int, **steps: int) -> int:
    """The fewest agents whose service level reaches `level`."""

    def suffice(_: Integers, agents: Integers) -> Mask:
        return np.array([measures(agents.item())[LEVEL] >= level])

    return int(search_fewest(suffice, np.array([start]), **steps).item())


def run(arguments: Namespace, console: Console) -> None:
    load = arguments.calls / arguments.per * arguments.handling
    if max(load, arguments.agents or 0) > _MOST_AGENTS:
        raise ValueError(
            f"That is over {_MOST_AGENTS:,} agents' work. Check the units of --per and --handling."
        )
    within = arguments.target[1] if arguments.target else arguments.within
    within = 20 if within is None else within
    measures, agents, shaped = _calculator(arguments, within), arguments.agents, None
    if arguments.arrival_shape or arguments.handling_shape or arguments.patience_shape:
        from pymc_queues.jobs.staff_shapes import ShapedQueue  # SciPy is slow to import

        shaped = ShapedQueue(arguments, within)
    if agents is None:
        level = arguments.target[0] / 100
        agents = _fewest(measures, level, math.floor(load) + 1, step=math.ceil(math.sqrt(load)))
        if shaped:
            # Start from Erlang's answer, as far more agents can be too many to solve. Descend one
            # at a time, as a simulated service level need not rise with every agent.
            agents = _fewest(shaped.measures, level, agents, longest_descent=1)
    name, note = f"Erlang {'A' if arguments.patience else 'C'}", ""
    if shaped:
        measures, (name, note) = shaped.measures, shaped.heading(agents)
    level, wait, abandoned, occupancy = measures(agents)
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
    rows["Mean wait"] = f"{wait:,.1f} s" if wait < math.inf else "unbounded"
    if arguments.patience:
        rows["Abandoned"] = f"{abandoned:.3%}"
    for label, value in (rows | {"Occupancy": f"{occupancy:.1%}"}).items():
        console.print(f"  {label:<34}{value:>10}")
    if note:
        console.print(note)
    if wait == math.inf:
        console.print(
            f"The queue is unstable: it grows for ever with under {math.floor(load) + 1:,} agents. "
            "If callers hang up, give --patience."
        )
    if arguments.agents and arguments.target:
        console.print(
            f"That {'meets' if level >= arguments.target[0] / 100 else 'misses'} the target."
        )
    console.print(
        "This takes the numbers as exact, the load as steady, and agents as never away.\n"
        "For a plan from your own calls, run `pymc-queues plan`."
    )
