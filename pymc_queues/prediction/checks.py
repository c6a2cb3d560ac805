"""Posterior predictive checks of a queue, each with a message for when it fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import stats

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated import MarkovModulatedQueueRV, modulated_variable
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.distributions.network import distribution as network
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.ggc import prediction as general
from pymc_queues.families.ggc.prediction import FittedQueue, fitted_queue
from pymc_queues.families.modulated.residuals import rescaled_residuals
from pymc_queues.families.network.checks import NetworkStatistics
from pymc_queues.families.network.paths import the_network
from pymc_queues.families.workforce.checks import VERDICTS, statistics_of
from pymc_queues.families.workforce.history import Centre, centre_of
from pymc_queues.families.workforce.prediction import draw_logs, note_of, replay_of
from pymc_queues.families.workforce.simulation.scenario import fitted_days
from pymc_queues.logs.anomalies import doubts
from pymc_queues.logs.observed import arrivals_by_interval, finished_waits
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.posterior.draws import model_of, spread_draws, values_at_draws
from pymc_queues.prediction.logs import replicate, require_room

type _Row = list[float | bool | str | None]

_LEVEL = 0.01
_INTERVALS = 34
_RESIDUAL_DRAWS = 20
_MOST_KEPT_ROWS = 2_000_000

# What to say if the log's value is above the replicates', and if it is below.
_MESSAGES = {
    "arrivals": (
        "Arrivals vary more between intervals than the model allows. Try more states, or profile=.",
        "Arrivals vary less between intervals than the model has them, as if they were booked.",
    ),
    "waits": (
        "Callers wait longer than the model predicts. Check the staffing, and after-call work.",
        "Callers wait less than the model predicts. Staffing may follow the load: try profile=.",
    ),
    "abandonment": (
        "More callers abandon than the model predicts. Check the staffing.",
        "Fewer callers abandon than predicted. Staffing may follow the load: try profile=.",
    ),
}
_GENERAL = {
    "arrivals": (
        "Arrivals vary more between intervals than a steady rate allows. Fit steadier hours, or "
        "use models.workforce.",
        _MESSAGES["arrivals"][1],
    ),
    "waits": (
        _MESSAGES["waits"][0],
        "Callers wait less than the model predicts. Staffing may follow the load.",
    ),
    "abandonment": (
        _MESSAGES["abandonment"][0],
        "Fewer callers abandon than predicted. Staffing may follow the load.",
    ),
    "gap correlation": (
        "Short gaps between arrivals follow short ones. models.call_center allows for bursts.",
        "Short gaps between arrivals follow long ones, as with appointments.",
    ),
}
_MISFITS = {
    "arrival": "The gaps between arrivals do not fit: they come in bursts, or too evenly.",
    "service": "Services do not end at the rate of the model: their times are not exponential, or "
    "differ by agent or hour. models.mg1 learns their distribution.",
    "abandon": "Callers do not abandon at the rate of the model: patience is not exponential.",
}


@dataclass(frozen=True)
class PredictiveCheck:
    """What `check` found. Printing it says which checks failed, and why.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each check: the log's statistic, the range of the middle 90% of what the model
        gives, the p-value, whether it `passed` at the 1% level, and a `message` if it did not.
    log : QueueLog or TaskLog
    replicates : list of such logs
        Of a network, only as many as have 2,000,000 rows together.
    residuals : dict of str to list of ndarray
        For each kind of event and several draws, gaps that should be standard exponential.
    notes : tuple of str
        What was done to the replicates beyond the fit.
    """

    table: pd.DataFrame
    log: Any
    replicates: list[Any]
    residuals: dict[str, list[Floats]]
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return bool(self.table["passed"].all())

    def __repr__(self) -> str:
        if self.passed:
            return "\n".join([f"The model passes all {len(self.table)} checks.", *self.notes])
        failed = self.table[~self.table["passed"]]
        lines = [f"- {name}: {message}" for name, message in failed["message"].items()]
        count = f"The model fails {len(failed)} of {len(self.table)} checks."
        return "\n".join([count, *lines, *self.notes])


def check(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    draws: int = 200,
    *,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> PredictiveCheck:
    """Compare the log with replicates of it, and say where the model fails.

    The checks are the spread of arrivals over 34 equal intervals of each window, the mean wait,
    the share who abandon, and the time-rescaled gaps between arrivals, between services and
    between abandonments. `plots.checks` shows them. The arguments are those of `replicate`.

    For `models.workforce`, the service level takes the place of the gaps: in all, and by day, hour
    and type. So do the longest waits, the spread of talk times, and the share of agents on duty who
    are not talking while callers wait.

    For a `QueueNetwork`, it checks that arrivals are steady, and the whole stays. If the log shows
    every visit, it also checks each station's mean wait and the spread of its service times.

    For `models.ggc`, the residuals are of its two mixtures, and the gaps' correlation is checked.

    A log with hour-long talks, or with an agent on several calls at once, fails a further check.
    """
    model, rng = model_of(model), np.random.default_rng(random_seed)
    checks.counts("draws", draws, 20, limits.DRAWS)
    if centre := centre_of(model):
        require_room(centre.log, draws)
        return _check_centre(centre, posterior_for(idata, model), draws, rng)
    if queue := fitted_queue(model):
        return _check_general(queue, idata, model, draws, rng)
    if var_name in [rv.name for rv in network.networks_in(model)] or (
        var_name is None and network.networks_in(model)
    ):
        return _check_network(
            the_network(model, var_name), posterior_for(idata, model), model, draws, rng
        )
    variable = modulated_variable(model, var_name)
    log = ModulatedInputs.of(variable).log
    replicates = replicate(idata, model, draws, var_name=variable.name, random_seed=rng)
    statistics = _statistics(log, replicates, isinstance(variable.owner.op, MarkovModulatedQueueRV))
    rows = {name: _rank_row(values, *_MESSAGES[name]) for name, values in statistics.items()}
    residuals = rescaled_residuals(idata, model, variable, _RESIDUAL_DRAWS, rng)
    rows |= {f"{k} residuals": _residual_row(gaps, _MISFITS[k]) for k, gaps in residuals.items()}
    return PredictiveCheck(_table(rows | _sense_rows(log)), log, replicates, residuals)


def _statistics(log: QueueLog, replicates: list[QueueLog], served: bool) -> dict[str, Floats]:
    counts = np.array([arrivals_by_interval(one, _INTERVALS).ravel() for one in (log, *replicates)])
    # The log enters the centre and the scale as each replicate does, so the ranks stay fair.
    spread = (counts - counts.mean(axis=0)) ** 2 / (counts.var(axis=0) + 0.25)
    statistics = {"arrivals": spread.mean(axis=1)}
    if served:
        outcomes = [finished_waits(one) for one in (log, *replicates)]
        statistics["waits"] = np.array([w.sum() / max(len(w), 1) for w, _ in outcomes])
        statistics["abandonment"] = np.array([(~s).sum() / max(len(s), 1) for _, s in outcomes])
    return statistics


def _check_general(
    queue: FittedQueue, idata: xr.DataTree, model: pm.Model, draws: int, rng: np.random.Generator
) -> PredictiveCheck:
    log, replicates = queue.log, replicate(idata, model, draws, random_seed=rng)
    statistics = _statistics(log, replicates, served=True)
    statistics["gap correlation"] = np.array(list(map(general.gap_correlation, [log, *replicates])))
    rows = {name: _rank_row(values, *_GENERAL[name]) for name, values in statistics.items()}
    posterior = posterior_for(idata, model)
    positions = spread_draws(posterior, _RESIDUAL_DRAWS)
    residuals = general.residuals_of(queue, posterior, model, positions, rng)
    for kind, draws_of_kind in residuals.items():
        misfit = (
            f"The mixture misses the log's {kind} times. Raise max_components, or sample longer."
        )
        rows[f"{kind} residuals"] = _residual_row(draws_of_kind, misfit)
    return PredictiveCheck(_table(rows | _sense_rows(log)), log, replicates, residuals)


def _check_network(
    variable: TensorVariable,
    posterior: xr.Dataset,
    model: pm.Model,
    draws: int,
    rng: np.random.Generator,
) -> PredictiveCheck:
    evidence, drawn, replicates = network.evidence_of(variable), [], list[TaskLog]()
    statistics, positions = NetworkStatistics(evidence), spread_draws(posterior, draws)
    for values in values_at_draws(posterior, model, network.parameters_of(variable), positions):
        events, durations = network.draw_rows(evidence, values, rng)
        drawn.append(statistics.of_rows(events))
        if len(replicates) * len(evidence.kinds) < _MOST_KEPT_ROWS:
            replicates.append(network.log_of_rows(evidence, events, durations))
    rows = {
        seen.name: _rank_row(np.append(seen.value, own), seen.if_high, seen.if_low)
        for seen, own in zip(statistics.seen, np.transpose(drawn), strict=True)
    }
    return PredictiveCheck(_table(rows), evidence.given, replicates, {}, statistics.notes)


def _check_centre(
    centre: Centre, posterior: xr.Dataset, draws: int, rng: np.random.Generator
) -> PredictiveCheck:
    found = replay_of(centre, posterior, own_arrivals=False)
    replicates = draw_logs(centre, posterior, fitted_days(centre), draws, rng, found)
    statistics = statistics_of(centre, replicates)
    rows = {name: _rank_row(values, *VERDICTS[name]) for name, values in statistics.items()}
    notes = tuple(filter(None, [note_of(centre, found)]))
    return PredictiveCheck(
        _table(rows | _sense_rows(centre.log)), centre.log, replicates, {}, notes
    )


def _sense_rows(log: QueueLog) -> dict[str, _Row]:
    """A failed row for each fault of the log itself, which a model may fit only too well."""
    agent = np.full(len(log), -1) if log.server is None else pd.factorize(log.server)[0]
    rows: dict[str, _Row] = {}
    for name, faulty, text in doubts(log.arrival, log.start, log.end, agent, log.time_unit):
        if name in ("long talks", "overlapping calls"):
            count = int(faulty.sum())
            message = text.format(f"{count:,} call{'s' * (count > 1)}")
            rows[name] = [count, 0, 0, np.nan, False, message]
    return rows


def _table(rows: dict[str, _Row]) -> pd.DataFrame:
    columns = ["observed", "lower", "upper", "p_value", "passed", "message"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _rank_row(values: Floats, if_high: str, if_low: str | None) -> _Row:
    """`values` are the log's statistic and then the replicates'. With no `if_low`, low is fine."""
    seen, drawn = values[0], values[1:]
    above, below = np.mean(values >= seen), np.mean(values <= seen)
    p_value = above if if_low is None else min(1.0, 2 * min(above, below))
    # With few replicates no p-value reaches the level, and lying beyond them all has to do.
    passed = p_value > _LEVEL and seen <= drawn.max() and (if_low is None or seen >= drawn.min())
    message = "" if passed else if_high if above < below else if_low
    return [seen, *np.quantile(drawn, [0.05, 0.95]), p_value, passed, message]


def _residual_row(draws: list[Floats], misfit: str) -> _Row:
    """The Kolmogorov-Smirnov distance from the standard exponential, at its median draw."""
    distance = np.median([stats.kstest(gaps, "expon").statistic for gaps in draws])
    null = stats.kstwo(len(draws[0]))
    passed = null.sf(distance) > _LEVEL
    message = "" if passed else misfit
    return [distance, *null.ppf([0.05, 0.95]), null.sf(distance), passed, message]
