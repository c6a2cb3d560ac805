"""Draws of the durations of several G/G/c queues, and the servers that each draw needs."""

import numpy as np
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import ggc as methods
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.ggc.durations import EXPONENTIAL, MODULATED, RELAXATION, mean_of
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.planning.bursts import modulated_table
from pymc_queues.planning.durations import UncertainDuration, numeric_duration, sample_sizes_of
from pymc_queues.planning.targets import Targets
from pymc_queues.planning.uncertain_queue import UncertainQueue, broadcast_draws, checked_draws
from pymc_queues.posterior.uncertain_arguments import Uncertain, with_draws

_MOST_SIMULATED_DRAWS = 200
_LEAST_RELAXATIONS = 1000  # in a run; with fewer, the share of time in each state is off by 5%

type _Given = Uncertain | UncertainDuration | TensorVariable


def queue_of_durations(
    targets: Targets,
    approximate: methods.Approximate,
    precision: float | None,
    environment: dict[str, Uncertain],
    **given: _Given,
) -> UncertainQueue:
    """The queues of an `arrival`, `service` and `patience`, of which some are distributions.

    `environment` is empty, or has the `holding` and any `jump` that modulate the arrivals.
    """
    if not environment:
        return UncertainGGcQueue(targets, approximate, precision, {}, **given)
    if isinstance(given["arrival"], UncertainDuration | TensorVariable):
        raise ValueError("With holding, arrival is a rate for each state, and no distribution.")
    sizes, rates = sample_sizes_of(**given, **environment), {}
    for name, value in given.items():
        if isinstance(value, UncertainDuration | TensorVariable):
            family, table, _ = numeric_duration(name, value, sizes)
            if family != EXPONENTIAL or methods.checked_approximate(approximate) == "always":
                return UncertainGGcQueue(targets, "always", precision, environment, **given)
            value = table[..., 0]
        rates["abandon" if name == "patience" else name] = value
    return UncertainQueue(targets, **rates, **environment)


def _for_all_states(name: str, rates: Floats) -> Floats:
    """Draws of a rate, without its axis of states."""
    if rates.ndim > 1 and np.ptp(rates, axis=-1).any():
        raise ValueError(
            f"{name} differs by state, but beside a distribution only the arrivals may. Give it "
            "one rate, or a distribution."
        )
    return rates[..., 0] if rates.ndim > 1 else rates


class UncertainGGcQueue(UncertainQueue):
    """Draws of G/G/c queues. The arguments are those of `queue_of_durations`."""

    def __init__(
        self,
        targets: Targets,
        approximate: methods.Approximate,
        precision: float | None,
        environment: dict[str, Uncertain],
        **given: _Given,
    ) -> None:
        sizes, families, phases = sample_sizes_of(**given, **environment), [], []
        arrays, rates = dict(environment), {}
        for name, value in given.items():
            if isinstance(value, UncertainDuration | TensorVariable):
                family, arrays[name], count = numeric_duration(name, value, sizes)
            else:
                rates[name] = arrays[name] = value
                never = name == "patience" and not checked_draws(patience=value)[name].any()
                family, count = EXPONENTIAL, 0 if never else 1
            families.append(family)
            phases.append(count)
        checked_draws(**rates, **environment)
        values = with_draws(**arrays)
        if environment:
            chain = {name: values.pop(name) for name in environment}
            values["arrival"], families[0] = modulated_table(values["arrival"], **chain), MODULATED
            del rates["arrival"]
            values |= {name: _for_all_states(name, values[name]) for name in rates}
        tables = {name: x[..., None, None] if name in rates else x for name, x in values.items()}
        self.shape = targets.shape_with(**{name: x.shape[1:-2] for name, x in tables.items()})
        self.cells, self.families = int(np.prod(self.shape)), np.array(families)
        self.phases = methods.DurationPhases(*phases)
        self.approximate = methods.checked_approximate(approximate)
        self.tables = [
            broadcast_draws(x, self.shape + x.shape[-2:]).reshape(len(x), self.cells, *x.shape[-2:])
            for x in tables.values()
        ]
        self._set_targets(targets)
        self.guess = self._erlang_c()
        self.run = methods.run_settings(precision, drawn=len(self.tables[0]) > 1)
        most = int(np.max(self.guess, initial=1, where=self.guess < np.inf))
        if methods.choose_method(self.phases, most, approximate) == methods.SIMULATION:
            self._thin()
        self.draws, self._warned = len(self.tables[0]), False

    def _erlang_c(self) -> Floats:
        arrival, service = (
            1 / np.array([[mean_of(family, np.array(one)) for one in draw] for draw in tables])
            for family, tables in zip(self.families[:2], self.tables, strict=False)
        )
        return self._fewest_erlang_c(arrival, service)

    def _thin(self) -> None:
        draws = len(self.tables[0])
        kept = np.unique(np.arange(_MOST_SIMULATED_DRAWS) * draws // _MOST_SIMULATED_DRAWS)
        self.tables, self.guess = [x[kept] for x in self.tables], self.guess[:, kept]

    def _slow_states(self) -> str:
        """A caveat, if the longest run sees few bursts."""
        if self.families[0] != MODULATED:
            return ""
        _, _, most, _ = self.run
        if (seen := most / np.median(self.tables[0][..., RELAXATION, 0])) >= _LEAST_RELAXATIONS:
            return ""
        return (
            f" The states change only about {seen:,.0f} times in such a run, so it is less "
            "precise. As they last so long, staff each state by itself."
        )

    def achieved(self, cell: Integers, draw: Integers, servers: Integers) -> Floats:
        measures = np.empty((len(cell), self.bounds.shape[1]))
        for row, (own, at, count) in enumerate(zip(cell, draw, servers.tolist(), strict=True)):
            method = methods.choose_method(self.phases, max(count, 1), self.approximate)
            if method == methods.SIMULATION and not self._warned:
                self._warned = True
                over = f" It uses {self.draws} posterior draws." * (self.draws > 1)
                note = f"This plan is approximate. {methods.simulation_note(self.run)}{over}"
                warn(note + self._slow_states(), ApproximationWarning)
            tables = [np.array(x[at, own]) for x in self.tables]
            queue = method, self.families, tables, count, self.within[own], self.run
            measures[row] = methods.staffing_measures(*queue, self.counting, self.with_speed)
        return measures

    def needed(self) -> Floats:
        """The search starts at Erlang C, corrected by its error in each queue's first draw."""
        needed = self.guess.copy()
        first = np.arange(self.draws) == 0
        for turn in (first, ~first):
            cell, draw = np.nonzero((self.guess > 0) & (self.guess < np.inf) & turn)
            shift = np.nan_to_num(needed[cell, 0] - self.guess[cell, 0], posinf=0)
            start = np.maximum(self.guess[cell, draw] + shift, 1).astype(np.int64)
            needed[cell, draw] = self._search(cell, draw, start)
        return needed
