"""Servers for a network: where one more helps most, and the fewest that meet a target."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Label
from pymc_queues.families.network.staffing_draws import Counts, NetworkDraws
from pymc_queues.messages import ApproximationWarning, warn

_MOST_COMPARED = 20_000  # allocations of one total
_SIMULATED_DRAWS = 100


def _adding(servers: Counts, station: int, change: float) -> Counts:
    return tuple(n + change if place == station else n for place, n in enumerate(servers))


def next_station(draws: NetworkDraws, prob: float) -> pd.DataFrame:
    """The table of `next_server`."""
    tails = prob / 2
    now, places = draws.servers, draws.limited
    saved = np.full((len(places), len(draws)), np.inf)
    for row, place in enumerate(places):
        before, after = (draws.queueing(place, now[place] + more) for more in (0, 1))
        np.subtract(before, after, out=saved[row], where=before < np.inf)
    loads = draws.loads[:, places].T / np.array(now)[places, None]
    best = np.where(np.isinf(saved).any(axis=0), loads.argmax(axis=0), saved.argmax(axis=0))
    levels = 0.5 + np.array([0, -tails, tails])
    middle, lower, upper = np.quantile(saved, levels, axis=1, method="inverted_cdf")
    table = {"servers": [int(now[place]) for place in places], "saves": middle}
    table |= {"lower": lower, "upper": upper}
    table["chance"] = np.bincount(best, minlength=len(places)) / len(draws)
    index = pd.Index([draws.stations[place] for place in places], name="station")
    return pd.DataFrame(table, index).sort_values(["chance", "saves"], ascending=False)


@dataclass(frozen=True)
class NetworkStaffing:
    """The result of `network_staffing`.

    Attributes
    ----------
    servers : dict
        By station, or for a process by team. A station with unlimited servers keeps them.
    chance : float
        The probability that they meet the target.
    """

    servers: dict[Label, float]
    chance: float

    @property
    def total(self) -> int:
        """The servers at all stations with a limited number."""
        return int(sum(count for count in self.servers.values() if count < np.inf))


def _best_step(draws: NetworkDraws, servers: Counts, confidence: float) -> Counts:
    """Add the server that most reduces the `confidence` quantile of the mean sojourn time."""
    candidates = [_adding(servers, place, 1) for place in draws.limited]

    def rank(candidate: Counts) -> tuple[float, ...]:
        stays = draws.mean_stays(candidate)
        overload = np.maximum(draws.loads - 0.999 * np.array(candidate), 0).sum()
        return np.quantile(stays, confidence, method="inverted_cdf"), overload

    return min(candidates, key=rank)


def _fewest_for_mean(draws: NetworkDraws, within: float, confidence: float) -> Counts:
    """Search upward from a lower bound: what each station needs if no other has a queue."""

    def chance(servers: Counts) -> float:
        return float(np.mean(draws.mean_stays(servers) <= within))

    least = list(draws.stable_servers(confidence))
    for place in draws.limited:
        while chance(tuple(c if p == place else np.inf for p, c in enumerate(least))) < confidence:
            least[place] += 1
    best = tuple(least)
    for extra in itertools.count():
        if math.comb(extra + len(draws.limited) - 1, extra) <= _MOST_COMPARED:
            picks = itertools.combinations_with_replacement(draws.limited, extra)
            candidates = (tuple(c + pick.count(p) for p, c in enumerate(least)) for pick in picks)
            best = max(candidates, key=lambda one: (chance(one), -np.median(draws.mean_stays(one))))
        else:
            best = _best_step(draws, best, confidence)
        if chance(best) >= confidence:
            break
    return best


def fewest_servers(
    draws: NetworkDraws, within: float, share: float | None, confidence: float, seed: int
) -> NetworkStaffing:
    """The result of `network_staffing`."""

    @cache
    def chance(servers: Counts) -> float:
        if share is None:
            return float(np.mean(draws.mean_stays(servers) <= within))
        return float(np.mean(draws.shares_within(servers, within, _SIMULATED_DRAWS, seed) >= share))

    unlimited = (np.inf,) * len(draws.servers)
    if chance(unlimited) < confidence:
        raise ValueError(
            f"No number of servers meets that target with confidence {confidence:g}: with no "
            f"waiting at all, its chance is {chance(unlimited):.0%}, and the mean stay is "
            f"{np.median(draws.mean_stays(unlimited)):.3g}. Relax it, or shorten the services."
        )
    if share is None:
        best = _fewest_for_mean(draws, within, confidence)
    else:
        warn(
            f"The share is approximate: it is simulated at {_SIMULATED_DRAWS} posterior draws.",
            ApproximationWarning,
        )
        best = draws.stable_servers(confidence)
        while chance(best) < confidence:
            best = _best_step(draws, best, confidence)
            if (draws.mean_stays(best) < (1 + 1e-6) * draws.mean_stays(unlimited)).all():
                break
        for place in draws.limited:
            fewer = _adding(best, place, -1)
            best = fewer if fewer[place] and chance(fewer) >= confidence else best
    counts = [int(count) if count < np.inf else np.inf for count in best]
    return NetworkStaffing(dict(zip(draws.stations, counts, strict=True)), chance(best))
