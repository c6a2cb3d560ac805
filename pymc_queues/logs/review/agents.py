"""Each agent's handling time against that of colleagues on the same types of call."""

from statistics import NormalDist

import numpy as np
import pandas as pd

LEVEL, LEAST_CALLS = 0.9, 20
SLOWER, FASTER, UNCLEAR, TOO_FEW = "slower", "faster", "no clear difference", "too few calls"
_LEAST_OF_OTHERS = 10  # calls of a type, for their mean to be a standard
_COLUMNS = ["expected_handling_s", "handling_effect", "handling_effect_low", "handling_effect_high"]


def compare_agents(calls: pd.DataFrame) -> pd.DataFrame:
    """From each call's `agent`, `type`, `day` and `handling`; indexed by agent.

    The effect is an agent's total time over what colleagues took for such calls, less 1: indirect
    standardization. The intervals hold for all agents at once with probability LEVEL (Šidák).
    """
    agents = pd.Index(calls["agent"].unique(), name="agent")
    if (calls := _with_standards(calls)).empty:
        return pd.DataFrame(np.nan, agents, _COLUMNS).assign(comparison=TOO_FEW)
    table = calls.groupby("agent").agg(
        calls=("handling", "size"), seen=("handling", "sum"), expected=("expected", "sum")
    )
    ratio = table["seen"] / table["expected"]
    enough = (table["calls"] >= LEAST_CALLS) & (ratio > 0)
    # The log of a mean of skewed times is much nearer to normal than the mean is.
    variance = np.log1p(_squared_variation(calls, table)).where(enough)
    tail = (1 - LEVEL ** (1 / max(enough.sum(), 1))) / 2
    centre, reach = ratio * np.exp(variance / 2), np.exp(NormalDist().inv_cdf(tail) * variance**0.5)
    low, high = centre * reach, centre / reach
    columns = table["expected"] / table["calls"], ratio - 1, low - 1, high - 1
    result = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).reindex(agents)
    low, high = result[_COLUMNS[2]], result[_COLUMNS[3]]
    verdicts = np.select([low.isna(), low > 0, high < 0], [TOO_FEW, SLOWER, FASTER], UNCLEAR)
    return result.assign(comparison=verdicts)


def _with_standards(calls: pd.DataFrame) -> pd.DataFrame:
    """The calls of types that colleagues also took, with the mean and the variance of theirs."""
    powers = pd.DataFrame({power: calls["handling"] ** power for power in range(3)})
    own = powers.groupby([calls["type"], calls["agent"]]).transform("sum")
    others = powers.groupby(calls["type"]).transform("sum") - own
    mean = others[1] / others[0]
    variance = (others[2] / others[0] - mean**2).clip(lower=0)
    # The second term is the error of the colleagues' mean, which an agent's calls of a type share.
    standards = {"expected": mean, "variance": variance, "shared": variance * own[0] / others[0]}
    return calls.assign(**standards)[(others[0] >= _LEAST_OF_OTHERS) & (mean > 0)]


def _squared_variation(calls: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """The squared coefficient of variation of each agent's ratio."""
    agent, ratio = calls["agent"], table["seen"] / table["expected"]
    residual = calls["handling"] / agent.map(ratio.where(ratio > 0)) - calls["expected"]
    sums = calls[["variance", "shared"]].assign(own=residual**2).groupby(agent).sum()
    # A few calls understate their own spread, and the colleagues' misses a hang-up logged late.
    of_calls = sums[["variance", "own"]].max(axis=1) + sums["shared"]
    return (of_calls + _variance_from_days(calls, residual)) / table["expected"] ** 2


def _variance_from_days(calls: pd.DataFrame, residual: pd.Series) -> pd.Series:
    """What slow and quick days add to the variance of each agent's total, by the method of moments.

    Agents with one day alone tell nothing of it.
    """
    parts = {"residual": residual, "noise": residual**2, "expected": calls["expected"]}
    days = pd.DataFrame(parts).groupby([calls["agent"], calls["day"]]).sum()
    weight = days["expected"] / days["expected"].groupby("agent").transform("sum")
    # An agent's residuals sum to 0, which leaves this part of a day's variance in them.
    left = 1 - 2 * weight + (weight**2).groupby("agent").transform("sum")
    excess, scale = (
        (days["residual"] ** 2 - left * days["noise"]).sum(),
        left @ days["expected"] ** 2,
    )
    of_a_day = max(excess / scale, 0) if scale > 0 else 0
    return of_a_day * (days["expected"] ** 2).groupby("agent").sum()
