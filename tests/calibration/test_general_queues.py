"""The error of `GGc`'s simulation over a grid, and the calibration of `models.ggc`."""

import heapq
import itertools
import math

import numba
import numpy as np
import pymc as pm
import pytensor
import pytest

import pymc_queues as pq
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support import manual
from tests.support.calibration import calibration_ranks, run_chain
from tests.support.documented import assert_at_most
from tests.support.erlang_mixture import draw_durations, draw_mixture
from tests.support.general import simulated, values
from tests.support.processes import QUIET
from tests.support.small_models import OwnPrior, gamma, python_mode

SERVERS, LOADS, SCVS = (1, 5, 25, 100, 500), (0.5, 0.8, 0.95, 1.05, 1.3), (0.25, 1.0, 4.0)
HAZARD = "patience_rates_log__"
PAGE = "docs/methods/general-queues.md"
EXACT, PLAIN_RUN, RARE_WAITS = manual.table(PAGE, "Compared with").values()
BANK_ABANDONMENT, BANK_WAIT = manual.table(PAGE, "The bank's week").values()


def lognormal(mean, scv):
    return math.log(mean) - math.log1p(scv) / 2, math.sqrt(math.log1p(scv))


def phases(scv):
    if scv <= 1:
        return pm.Gamma.dist(1 / scv, 1 / scv)
    weights = (1 + np.array([1, -1]) * math.sqrt((scv - 1) / (scv + 1))) / 2
    return pq.PhaseType.dist(weights, np.diag(-2 * weights))


def exact_grid():
    for servers, load, scv in itertools.product(SERVERS, LOADS, SCVS):
        arrival = load * servers
        yield arrival, 1, servers, pm.LogNormal.dist(*lognormal(1, scv))
        if load < 1:
            yield pm.Gamma.dist(1 / scv, arrival / scv), 1, servers, None
        if scv != 1 and servers <= (5 if scv < 1 else 100):
            yield arrival, phases(scv), servers, 0.5
            if load < 1:
                yield arrival, phases(scv), servers, None


def measures(queue, servers):
    level = queue.service_level(1 / servers**0.5)
    return np.array(values(queue.p_wait, queue.p_abandon, queue.mean_wait, level))


def error(found, truth, servers):
    """Relative, but to no less than the floors of `simulation_error`."""
    return (abs(found - truth) / np.maximum(truth, [0.002, 0.002, 0.002 / servers, 0.25])).max()


def assert_errors_are(*rows):
    """Each row is the manual's figures and the errors. The largest may fall, but never rise."""
    summaries = [(row, [len(x), 100 * np.median(x), 100 * max(x)]) for row, x in rows]
    manual.assert_documented(*((row, x, np.array([0, 0.1, np.inf])) for row, x in summaries))
    for row, errors in rows:
        assert_at_most(max(errors), row.printed[-1])


@pytest.mark.parametrize("every", [23, pytest.param(1, marks=pytest.mark.calibrate)])
def test_the_simulation_keeps_its_documented_error_against_the_exact_methods(every):
    errors = []
    for queue in list(exact_grid())[::every]:
        found, truth = (measures(build(*queue), queue[2]) for build in (simulated, pq.metrics.GGc))
        errors.append(error(found, truth, queue[2]))
    if every == 1:
        assert_errors_are((EXACT, errors))
    assert_at_most(max(errors), EXACT.printed[-1])


@numba.njit
def plain_run(rng, arrival, servers, gap_scv, service, patience, count):
    free, now, sums = [0.0] * servers, 0.0, np.zeros(4)
    for customer in range(-count // 50, count):
        now += rng.gamma(1 / gap_scv, gap_scv / arrival)
        wait, bears = max(free[0] - now, 0.0), rng.lognormal(*patience)
        if wait < bears:
            heapq.heapreplace(free, now + wait + rng.lognormal(*service))
        if customer >= 0:
            sums[0] += wait > 0
            sums[1] += wait >= bears
            sums[2] += min(wait, bears)
            sums[3] += wait < min(bears, 1 / servers**0.5)
    return sums / count


@pytest.mark.calibrate
def test_the_simulation_keeps_its_documented_error_where_nothing_is_exact():
    rng, errors, rare = np.random.default_rng(1), [], []
    for servers, load in itertools.product(SERVERS, LOADS):
        of_gaps, of_service, of_patience = rng.choice(SCVS), rng.choice(SCVS[::2]), rng.choice(SCVS)
        arrival, service, patience = (
            load * servers,
            lognormal(1, of_service),
            lognormal(1, of_patience),
        )
        truth = plain_run(rng, arrival, servers, of_gaps, service, patience, 40_000_000)
        gaps = pm.Gamma.dist(1 / of_gaps, arrival / of_gaps)
        queue = simulated(gaps, pm.LogNormal.dist(*service), servers, pm.LogNormal.dist(*patience))
        (errors if truth[0] > 0.01 else rare).append(
            error(measures(queue, servers), truth, servers)
        )
    assert_errors_are((PLAIN_RUN, errors), (RARE_WAITS, rare))


@pytest.mark.calibrate
@pytest.mark.filterwarnings("ignore")
def test_a_week_of_the_bank_is_predicted_as_optimistically_as_documented(data_folder):
    calls = pq.read_log(data_folder / "anonymous_bank_january.txt", time_unit="min")
    week = calls.select(date=[f"1999-01-{day}" for day in range(17, 24)]).daily("07:00", "24:00")
    posterior = pm.sample(model=pq.models.ggc(week, 5), random_seed=1, **QUIET).posterior
    customers = week.to_frame()[week.arrived_in_window]
    waits = customers["start"].fillna(customers["end"]) - customers["arrival"]
    abandonment, wait = (
        np.append(posterior[name].quantile([0.5, 0.05, 0.95]), observed.mean())
        for name, observed in [
            ("p_abandon", customers["outcome"] == "abandoned"),
            ("mean_wait", waits),
        ]
    )
    manual.assert_documented((BANK_ABANDONMENT, 100 * abandonment, 0.2), (BANK_WAIT, 60 * wait, 1))


class Frozen:
    def __init__(self, draw):
        self.rvs = lambda size, random_state: draw(random_state, size)


def fixed(value):
    return OwnPrior(lambda name: pm.Deterministic(name, pm.math.constant(value)))


@pytest.mark.calibrate
@pytest.mark.filterwarnings("ignore")
def test_the_ready_made_model_is_calibrated():
    settings = {"gap": (3, 1.0, 8.0, 2.5, 0.3), "service": (3, 1.0, 8.0, 7.0, 0.3)}
    priors = {"patience_rates": gamma(4, 6, "patience_step")}
    for name, (_, _, alpha, beta, p) in settings.items():
        own = {"mean_alpha": alpha, "mean_beta": beta, "shape_p": p}
        priors |= {f"{name}_{key}": fixed(value) for key, value in own.items()}
    names = ["gap_mean", "service_mean", "service_scv", "patience_rates", "mean_wait", "p_abandon"]

    def replicate(rng):
        mixtures = [draw_mixture(rng, *own) for own in settings.values()]
        rates = rng.gamma(4, 1 / 6, 2)

        def patience(rng, size):
            level = rng.standard_exponential(size)
            return np.where(
                level < rates[0] / 2, level / rates[0], 0.5 + (level - rates[0] / 2) / rates[1]
            )

        gaps, service = (Frozen(lambda r, n, m=m: draw_durations(r, *m, n)) for m in mixtures)
        log = pq.simulate.queue(gaps, service, 2, 40, Frozen(patience), random_seed=rng)
        options = {"patience_edges": [0.5], "max_components": 3, "resolution": 0}
        with python_mode(), pq.models.ggc(log, 2, priors=priors, **options) as model:
            step = pq.ErlangMixtureRJ()
            hazard_logp = model.compile_fn(
                model.logp([model["patience_rates"], model["abandonments"]]),
                inputs=model.value_vars,
                on_unused_input="ignore",
            )
            outputs = model.replace_rvs_by_values([model[name] for name in names])
            function = pytensor.function(model.value_vars, outputs, on_unused_input="ignore")
            start = model.initial_point(0)
        points = list(run_chain(step, start, rng, 10, 38))[::2]
        # The hazard is independent of the mixtures. A plain walk spares compiling NUTS each time.
        point, logp = start, hazard_logp(start)
        for turn in range(20 * len(points)):
            trial = point | {HAZARD: point[HAZARD] + 0.4 * rng.normal(size=2)}
            if (tried := hazard_logp(trial)) - logp > -rng.standard_exponential():
                point, logp = trial, tried
            points[turn // 20][HAZARD] = point[HAZARD]
        truth = {HAZARD: np.log(rates)}
        for name, (weights, means, shapes) in zip(settings, mixtures, strict=True):
            parts = {"weights": weights, "means": means, "shapes": shapes}
            truth |= {f"{name}_{k}": np.pad(x, (0, 3 - len(x))) for k, x in parts.items()}
        return np.hstack(function(**start | truth)), [np.hstack(function(**p)) for p in points]

    row = ROWS["`models.ggc`: its durations, mean wait and abandonment"]
    assert_as_tabled(row, calibration_ranks(replicate, 200, seed=1))
