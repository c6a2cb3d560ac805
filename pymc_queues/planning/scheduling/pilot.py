"""Short simulations that find about the right headcounts, and the mix of skills."""

import numpy as np
from scipy.special import logit

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.simulator import Simulator, Staffing, Totals
from pymc_queues.planning.scheduling.candidates import Candidate
from pymc_queues.planning.scheduling.daily_targets import DailyTargets
from pymc_queues.planning.scheduling.skills import MOST_SHIFT, SkillMix
from pymc_queues.planning.scheduling.surrogate import staffing_scale

_FIRST_DRAWS, _ROUGH_ROUNDS, _MOST_ROUNDS, _MIX_ROUNDS = 20, 3, 8, 3
_USUAL_SLOPE = 1.5  # the fall in the log odds of a late call, for one `staffing_scale` more
_MIX_STEP, _LEAST_GAIN = 1.6, 0.01


class Pilot:
    """Runs candidates on common random numbers. `load` and `scale` are by interval."""

    def __init__(self, simulator: Simulator, targets: DailyTargets, seed: int) -> None:
        self.simulator, self.targets, self.seed = simulator, targets, seed
        self.calendar = calendar = simulator.calendar
        self.calls = simulator.expected_calls
        self.load = self.calls * simulator.mean_talk / (3600 * calendar.hours)
        self.scale = staffing_scale(self.load)
        self.most = np.ceil(3 * self.load + 8 * self.scale).astype(np.int64)
        ample = self.headcounts(self.most)
        totals = simulator.run(Staffing(ample.spells()), targets.definition, _FIRST_DRAWS, seed)
        self._require_reachable(ample, totals)
        self.mix = SkillMix(calendar, simulator.skill_groups, totals)
        self.least = np.maximum(self.mix.least, targets.least_agents)
        self.most = np.maximum(self.most, self.least)

    def headcounts(self, agents: Floats | Integers) -> Candidate:
        whole = np.round(agents).astype(np.int64)
        return Candidate.of_headcounts(self.calendar.start, self.calendar.end, whole)

    def run(self, candidate: Candidate, draws: int, days: Mask | None = None) -> Totals:
        staffing, seed = self.mix.staffing(candidate), self.seed
        return self.simulator.run(staffing, self.targets.definition, draws, seed, days=days)

    def ratios(self, candidate: Candidate, totals: Totals) -> Floats:
        """`DailyTargets.ratios`, by kind, draw and day."""
        return self.targets.ratios(totals, self.calendar, candidate.on_duty)

    def _require_reachable(self, ample: Candidate, totals: Totals) -> None:
        targets = self.targets
        missed = np.quantile(self.ratios(ample, totals)[0], targets.confidence, axis=0) > 1
        level = totals.in_time.sum() / max(totals.counted.sum(), 1)
        if not missed.all() and level >= targets.floor:
            return
        _, counted, in_time, _ = totals.by_type.sum(axis=(1, 2))
        worst = (in_time / counted.clip(1) - targets.type_levels).argmin()
        own, within = in_time[worst] / counted[worst].clip(1), targets.definition.type_within
        of_type = ""
        if within is not None and own < targets.type_levels[worst]:
            name = self.simulator.types[worst]
            of_type = f" Of type {name}, {own:.1%} are answered in {within[worst]:.4g} s."
        raise ValueError(
            f"No staffing meets the targets. Even with agents to spare, {level:.1%} of calls are "
            f"answered in {targets.definition.within:.4g} s and "
            f"{totals.abandoned.sum() / totals.calls.sum():.1%} hang up, as calls ring before they "
            f"are picked up.{of_type} Relax the targets or the floor."
        )

    def centred(self, draws: int) -> Integers:
        """Square-root staffing that about meets the targets, with the mix of skills tuned to it.

        The first steps take a third of the `draws`, whose quantiles one unusual draw can move far.
        """
        few = max(draws // 3, 16)
        safety = self._safety(np.full(len(self.calendar.dates.open), 1.5), few, _ROUGH_ROUNDS)
        if len(self.mix.skills) > 1:
            self._tune_mix(self._at(safety), few)
        return self._at(self._safety(safety, draws, _MOST_ROUNDS)).on_duty

    def _at(self, safety: Floats) -> Candidate:
        agents = self.load + safety[self.calendar.day] * self.scale
        return self.headcounts(agents.clip(self.least, self.most))

    def _safety(self, safety: Floats, draws: int, rounds: int) -> Floats:
        """Each day's factor on the scale, by damped Newton steps inside a bracket."""
        calendar = self.calendar
        low, high = np.full(len(safety), -np.inf), np.full(len(safety), np.inf)
        for _ in range(rounds):
            candidate = self._at(safety)
            ratios = self.ratios(candidate, self.run(candidate, draws))
            waiting, occupancy = np.quantile(ratios, self.targets.confidence, axis=1)
            step = (logit((0.2 * waiting).clip(0.01, 0.9)) - logit(0.2)) / _USUAL_SLOPE
            agents, scale = (
                calendar.by_day(x * calendar.hours) for x in (candidate.on_duty, self.scale)
            )
            step = np.maximum(step, (occupancy - 1) * agents / scale)
            low, high = np.where(step > 0, [safety, high], [low, safety])
            wanted = (safety + step).clip(-3, 12)
            wanted = np.where(
                (low < wanted) & (wanted < high), wanted, (low.clip(-3) + high.clip(max=12)) / 2
            )
            moved, safety = abs(wanted - safety), wanted
            if moved.max() < 0.5:
                break
        return safety

    def _tune_mix(self, candidate: Candidate, draws: int) -> None:
        """Pattern search on the groups' log weights."""
        mix, bound = self.mix, np.log(MOST_SHIFT)

        def shortfall(log_weights: Floats) -> Floats:
            """Each target's log ratio on the worse half of the days."""
            mix.weights = np.exp(log_weights)
            ratios = self.targets.each_ratio(self.run(candidate, draws), self.calendar)
            worse = np.sort(ratios, axis=1)[:, draws // 2 :]
            return np.log(worse.mean(axis=(1, 2)) + 1e-3)

        def worst(shortfalls: Floats) -> Floats:
            return np.log(np.exp(6 * shortfalls).sum(axis=-1)) / 6  # a smooth maximum

        best = np.zeros(len(mix.skills))
        at_best = shortfall(best)
        # The targets' responses to each weight are measured once, and serve every round.
        nudged = np.log(_MIX_STEP) * np.eye(len(best))
        slopes = (np.array([shortfall(row) for row in nudged]) - at_best) / np.log(_MIX_STEP)
        slopes -= slopes.mean(axis=0)  # a common factor on all weights changes nothing
        for reach in bound / 1.5 ** np.arange(_MIX_ROUNDS):
            gradient = slopes @ np.exp(6 * (at_best - worst(at_best)))
            tried = (best - reach * gradient / abs(gradient).max().clip(1e-9)).clip(-bound, bound)
            if worst(at_tried := shortfall(tried)) < worst(at_best) - _LEAST_GAIN:
                best, at_best = tried, at_tried
        mix.weights = np.exp(best)
