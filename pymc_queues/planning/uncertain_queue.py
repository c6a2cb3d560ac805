"""Draws of the rates of several queues, and the servers that each draw needs."""

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arguments.service_levels import recounted_by_shares, recounted_erlang
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.decisions.staffing import (
    SPEED,
    WAIT,
    achieved,
    fewest_erlang_c,
    search_fewest,
)
from pymc_queues.kernels.decisions.staffing_modulated import achieved_modulated, modulated_shares
from pymc_queues.kernels.waits import OFFERED
from pymc_queues.planning.targets import Targets, are_met
from pymc_queues.posterior.uncertain_arguments import Uncertain, is_uncertain, with_draws


def checked_draws(**given: Uncertain) -> dict[str, Floats]:
    """`with_draws`, with each argument checked as a rate, or `jump` as probabilities."""
    values = with_draws(**given)
    for name, value in values.items():
        own = value if is_uncertain(given[name]) else value[0]
        if name == "jump":
            if own.size:
                checks.simplex(name, own)
        elif not own.size or not 0 < own.min() <= own.max() < np.inf:
            checks.rates(name, own, positive=name == "service" and "holding" not in given)
    return values


def broadcast_draws(value: Floats, shape: tuple[int, ...]) -> Floats:
    """`value` (draw, ...) broadcast to (draw, *shape)."""
    padded = value.reshape(len(value), *[1] * (len(shape) + 1 - value.ndim), *value.shape[1:])
    return np.broadcast_to(padded, (len(value), *shape))


class UncertainQueue:
    """Draws of an array of Erlang queues, of `shape`. Each queue is a cell of the flattened array.

    With `holding` the queues are modulated, and each rate ends in a state axis.
    """

    def __init__(self, targets: Targets, **given: Uncertain) -> None:
        values = checked_draws(**given)
        jump = values.pop("jump", None)
        self.modulated = "holding" in values
        shapes = {name: value.shape[1:] for name, value in values.items()}
        states: tuple[int, ...] = ()
        if self.modulated:
            lengths = {name: shape[-1] for name, shape in shapes.items() if shape}
            if len(set(lengths.values()) - {1}) > 1:
                raise ValueError(f"The rates disagree on the number of states: {lengths}.")
            states = (max(lengths.values(), default=1),)
            shapes = {name: shape[:-1] for name, shape in shapes.items()}
        self.shape = targets.shape_with(**shapes)
        self.draws, self.cells = len(values["arrival"]), int(np.prod(self.shape))
        rows = (self.draws, self.cells)
        self.rates = [
            broadcast_draws(v, self.shape + states).reshape(rows + states) for v in values.values()
        ]
        self.jump = np.zeros((*rows, 0, 0))
        if jump is not None and states != (1,):
            own = (states[0], states[0] - 1)
            if jump.shape[1:][-2:] != own:
                raise ValueError(f"jump has shape {jump.shape[1:]}, but must end in {own}.")
            self.jump = broadcast_draws(jump, self.shape + own).reshape(rows + own)
        self._set_targets(targets)

    def _set_targets(self, targets: Targets) -> None:
        self.within = np.broadcast_to(targets.within, self.shape).flatten()
        count = targets.bounds.shape[-1]
        self.bounds = (
            np.broadcast_to(targets.bounds, (*self.shape, count)).reshape(-1, count).copy()
        )
        self.counting, self.with_speed = targets.counting, targets.with_speed

    def _fewest_erlang_c(self, arrival: Floats, service: Floats) -> Floats:
        """If nobody abandons, all rules agree, and the speed of answer is the mean wait."""
        bounds = self.bounds.copy()
        if self.with_speed:
            bounds[:, WAIT] = bounds[:, [WAIT, SPEED]].min(axis=1)
        return fewest_erlang_c(arrival, service, self.within, bounds)

    def achieved(self, cell: Integers, draw: Integers, servers: Integers) -> Floats:
        """The measures (row, measure) for rows of a cell, a draw and a number of servers."""
        rates = np.ascontiguousarray(np.stack([rate[draw, cell] for rate in self.rates], axis=1))
        within, servers = self.within[cell], np.array(servers, dtype=np.int64)
        erlang = rates[:, :3].mean(axis=2) if self.modulated else rates, servers, within
        measures = recounted_erlang(achieved(*erlang), erlang, self.counting, self.with_speed)
        needs_solver = np.isnan(measures).any(axis=1)
        if self.modulated:
            needs_solver = (servers > 0) & rates[:, 0].any(axis=1)
        elif needs_solver.any():
            rates = np.pad(rates, [(0, 0), (0, 1)])[..., None]
        if needs_solver.any():
            jump = np.ascontiguousarray(self.jump[draw[needs_solver], cell[needs_solver]])
            measures[needs_solver] = self._modulated(
                rates[needs_solver], jump, servers[needs_solver], within[needs_solver]
            )
        return measures

    def _modulated(self, rates: Floats, jump: Floats, servers: Integers, within: Floats) -> Floats:
        measures = achieved_modulated(rates, jump, servers, within)
        if self.counting.rule == OFFERED and not self.with_speed:
            return measures
        shares = map(modulated_shares, rates, jump, servers.tolist())
        rows = zip(measures, shares, within, strict=True)
        return np.array([recounted_by_shares(*row, self.counting, self.with_speed) for row in rows])

    def needed(self) -> Floats:
        """The fewest servers (cell, draw) that meet the targets; inf if none do."""
        arrival, service, abandon, *_ = self.rates
        means = (rate.mean(axis=-1) if self.modulated else rate for rate in (arrival, service))
        arguments = (np.require(rate, requirements=["C", "W"]) for rate in means)
        needed = self._fewest_erlang_c(*arguments)
        if self.modulated or abandon.any():
            cell, draw = np.nonzero((needed > 0) & (needed < np.inf))
            needed[cell, draw] = self._search(cell, draw, needed[cell, draw].astype(np.int64))
        return needed

    def _search(self, cell: Integers, draw: Integers, guess: Integers) -> Floats:
        """The fewest servers for rows of a cell and a draw, searched for from below `guess`."""

        def suffice(rows: Integers, servers: Integers) -> Mask:
            return are_met(self.achieved(cell[rows], draw[rows], servers), self.bounds[cell[rows]])

        return search_fewest(suffice, np.maximum(guess - 1, 1))
