"""The work of each activity, people's speeds and their other work, as sufficient statistics."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.process.gaps import Gaps
from pymc_queues.logs.tasks.office import Office

_QUANTILES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.92, 0.98, 0.996)
_LEAST_IN_A_STEP = 8
_NO_WORK = 1e-9  # hours


class Speeds(NamedTuple):
    """By person, on the log of the work: the mean residual, its standard error, and it shrunken."""

    residual: Floats
    error: Floats
    estimate: Floats
    rows: Floats

    @classmethod
    def of(cls, office: Office, queued: Mask) -> "Speeds":
        used = queued & office.ended & (office.work > _NO_WORK)
        logs, activity = np.log(office.work.clip(_NO_WORK)), office.visits.station
        rows, estimate = office.of_people(used), np.zeros(len(office.people))
        visits = np.bincount(activity, used).clip(1)
        for _ in range(5):
            own = np.append(estimate, 0)[office.person]
            left = used * (logs - (np.bincount(activity, used * (logs - own)) / visits)[activity])
            variance = max(((left - own * used) ** 2).sum() / max(used.sum() - 1, 1), 1e-4)
            residual, error = office.of_people(left) / rows.clip(1), variance / rows.clip(1e-3)
            spread = max((rows * (residual**2 - error)).sum() / max(rows.sum(), 1), 1e-6)
            estimate = residual * spread / (spread + error)
        return cls(residual, np.sqrt(error), estimate, rows)


class Hazards(NamedTuple):
    """A piecewise exponential for each kind of `Work`. Kinds with few rows share their steps."""

    edges: Floats  # by kind; padded with inf
    step: Integers  # by kind, its steps' places in the next two; padded with the last
    events: Floats
    exposure: Floats

    @classmethod
    def of(cls, office: Office, queued: Mask, speeds: Speeds) -> "Hazards":
        work = office.work / np.exp(np.append(speeds.estimate, 0)[office.person] * queued)
        activity, kinds = office.visits.station, 2 * len(office.activities)
        edges = np.full((kinds, len(_QUANTILES) + 2), np.inf)
        step = np.zeros((kinds, len(_QUANTILES) + 1), np.int64)
        events, exposure = list[int](), list[float]()
        order = np.argsort(activity, kind="stable")
        cuts = np.bincount(activity, minlength=kinds // 2).cumsum()[:-1]
        for place, rows in enumerate(np.split(order, cuts)):
            rows = rows[office.timed[rows] & office.started[rows]]
            apart = [rows[queued[rows]], rows[~queued[rows]]]
            is_apart = min(map(len, apart)) >= _LEAST_IN_A_STEP
            for kind, own in enumerate(apart if is_apart else [rows], 2 * place):
                times, ended = work[own], office.ended[own]
                starts, stop = _starts(times[ended]), 2 * place + 2
                edges[kind:stop], stops = np.inf, np.append(starts[1:], np.inf)
                edges[kind:stop, : len(starts)] = starts
                step[kind:stop] = len(events) + np.arange(step.shape[1]).clip(max=len(starts) - 1)
                within = np.searchsorted(starts[1:], times[ended])
                events += np.bincount(within, minlength=len(starts)).tolist()
                exposure += (times[:, None].clip(starts, stops) - starts).sum(axis=0).tolist()
        return cls(edges, step, np.array(events, float), np.maximum(exposure, _NO_WORK))


def _starts(times: Floats) -> Floats:
    """Of the steps: the least time if there are enough to show one, and then some quantiles."""
    times = np.sort(times)
    starts, passed = [times[0] if len(times) >= 2 * _LEAST_IN_A_STEP else 0.0], 0
    for count in (np.array(_QUANTILES) * len(times)).astype(int) if len(times) else ():
        below = np.searchsorted(times, times[count], side="right")
        enough = min(below - passed, len(times) - below) >= _LEAST_IN_A_STEP
        if enough and times[count] > starts[-1] + _NO_WORK:
            starts, passed = [*starts, times[count]], below
    return np.array(starts)


class OtherWork(NamedTuple):
    """By team: the chance of other work before an activity, and its spells and hours in the log."""

    chance: Floats  # straight after another activity, and after being idle
    spells: Floats
    hours: Floats

    @classmethod
    def of(cls, office: Office, gaps: Gaps) -> "OtherWork":
        def by_team(values: Floats | Mask) -> Floats:
            return np.bincount(office.teams.of_person, office.of_people(values))

        shown, away = by_team(~np.isnan(gaps.away)), np.nan_to_num(gaps.away)
        spells, hours = by_team(away > 0), by_team(away)
        people, ends = np.arange(len(office.people)), np.array([[office.first], [office.cut]])
        on_duty = np.bincount(office.teams.of_person, office.duty.between(people, *ends))
        idle = on_duty - by_team(office.work * gaps.queued)
        # The visits that do not show it cannot have had more than the time that was left.
        most = np.maximum(hours, idle / 2) / by_team(gaps.queued).clip(1) / hours.clip(_NO_WORK)
        pooled, known = spells / shown.clip(1), ~np.isnan(gaps.away)
        chances = [
            (by_team((away > 0) & own) + pooled) / (by_team(known & own) + 1)
            for own in (~gaps.was_idle, gaps.was_idle)
        ]
        chance = np.column_stack(chances) * np.minimum(1, most * shown)[:, None]
        return cls(chance, spells, hours.clip(_NO_WORK))
