"""A fit's draws as the simulations take them, and the what-ifs that change them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arguments.adjustments import adjustments
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats
from pymc_queues.families.waits.data import PARTS, WaitData
from pymc_queues.families.waits.priors import normal_draws, prior_of
from pymc_queues.kernels.unseen.simulation import Parameters
from pymc_queues.kernels.unseen.state import Setting
from pymc_queues.logs.clock import seconds_of_day
from pymc_queues.logs.labels import folded, printable
from pymc_queues.logs.spells import label_text
from pymc_queues.messages import Message

type Demand = float | Mapping[Label, float]
type Capacity = float | Mapping[str, float]


def _factor(name: str, value: float) -> float:
    factor = checks.numbers(Message.about(name), value)
    is_valid = (factor >= 0.1) & (factor <= 10) & (not factor.ndim)
    checks.require(Message.about(name), factor, is_valid, "one factor from 0.1 to 10")
    return float(factor)


@dataclass(frozen=True, eq=False)
class FittedQueue:
    data: WaitData
    setting: Setting
    parameters: Parameters

    @classmethod
    def of(cls, data: WaitData, effects: Mapping[str, Floats]) -> "FittedQueue":
        return cls(data, data.queue.setting, data.parameters(effects))

    @classmethod
    def approximate(cls, data: WaitData, draws: int, rng: np.random.Generator) -> "FittedQueue":
        """With no sampler, from the Laplace approximation."""
        return cls.of(
            data, {x: normal_draws(prior_of(getattr(data, x)), draws, rng) for x in PARTS}
        )

    def class_of(self, argument: str, label: object) -> int:
        names = [label_text(x) for x in self.data.queue.classes]
        for known, wanted in (
            (names, label_text(label)),
            (list(map(folded, names)), folded(label_text(label))),
        ):
            if wanted in known:
                return known.index(wanted)
        fault = f" has the class {printable(label)}, which the fit has not seen. Its classes are "
        raise ValueError(Message.about(argument, f"{fault}{printable(', '.join(names), 400)}."))

    def what_if(
        self, demand: Demand, capacity: Capacity, order: Sequence[Label] | None
    ) -> "FittedQueue":
        factors = np.ones(len(self.setting.rank))
        for label, factor in demand.items() if isinstance(demand, Mapping) else [(None, demand)]:
            factors[slice(None) if label is None else self.class_of("demand", label)] = _factor(
                "demand", factor
            )
        arrival = (np.diff(self.parameters.arrival, prepend=0) * factors).cumsum(axis=2)
        parameters = self.parameters._replace(arrival=arrival, capacity=self._by_hour(capacity))
        changed = replace(self, parameters=parameters)
        return changed if order is None else changed._reordered(order)

    def _by_hour(self, capacity: Capacity) -> Floats:
        """By hour of the week. An hour that a span covers in part gets that part of its factor."""
        if not isinstance(capacity, Mapping):
            return np.full(168, _factor("capacity", capacity))
        factors, hour = np.ones(24), np.arange(24)
        for span, factor in capacity.items():
            try:
                (own,) = adjustments({span: 1})
                if own.dates or own.hours is None or self.data.log.time_unit is None:
                    raise ValueError
                opens, closes = (seconds_of_day("", time) / 3600 for time in own.hours)
            except ValueError:
                fault = (
                    f" has {span!r:.60}, but takes hours like 18:00-22:00, for a log with a unit."
                )
                raise ValueError(Message.about("capacity", fault)) from None
            closes += 24 * (closes <= opens)
            covered = sum(
                (x + 1).clip(opens, closes) - x.clip(opens, closes) for x in (hour, hour + 24)
            )
            factors *= 1 + (_factor("capacity", factor) - 1) * covered
        return np.tile(factors, 7)

    def _reordered(self, order: Sequence[Label]) -> "FittedQueue":
        """The named classes exchange their standing in the choice of who is next."""
        wanted = np.array([self.class_of("order", label) for label in order], np.int64)
        if len(wanted) < 2 or len(set(wanted)) < len(wanted):
            raise ValueError(Message.about("order", " must name two classes or more, each once."))
        like = np.arange(len(self.setting.rank))
        like[wanted] = wanted[np.argsort(self.setting.rank[wanted])]
        table = self.parameters.next._replace(factors=self.parameters.next.factors.copy())
        table.factors[:, 0, : len(like)] = table.factors[:, 0, like]
        setting = self.setting._replace(usual_wait=self.setting.usual_wait[like])
        return replace(self, setting=setting, parameters=self.parameters._replace(next=table))
