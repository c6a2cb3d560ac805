"""A regression of durations, and scoring later days."""

import time
import warnings

import numpy as np
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.bench_modulated import gradient_of
from tests.benchmarks.harness import costs, data_folder, seconds
from tests.support.modulated import bank_log
from tests.support.processes import QUIET

STAGES = np.array([[-2.0, 1.5, 0], [0, -1, 0.6], [0, 0, -0.3]])


def phase_type_row():
    rng = np.random.default_rng(1)
    durations, times = rng.gamma(2, 1.5, 625), []
    for covariate in (True, False):
        with pm.Model() as model:
            log_speed = pm.Normal("level")
            if covariate:
                log_speed += pm.Normal("effect") * pm.Data("x", rng.integers(0, 2, 625))
            generator = pm.math.exp(log_speed)[..., None, None] * STAGES
            pq.PhaseType("durations", [1, 0, 0], generator, observed=durations)
        times.append(seconds(gradient_of(model)))
    return costs("The `PhaseType` gradient on 625 rows with two generators, against one", *times, 2)


def hierarchical(days):
    with pm.Model(coords={"day": days.dates, "hour": range(8, 20)}) as model:
        level, spread = pm.Normal("level"), pm.HalfNormal("day_sd", 0.3)
        arrival = pm.LogNormal("arrival", level, spread, dims="day")[:, None]
        rates = pm.Gamma("service", 2, 6), pm.Gamma("abandon", 2, 10)
        profile = pm.math.exp(pm.ZeroSumNormal("profile", 0.5, dims="hour"))
        pq.MarkovModulatedQueue("calls", arrival, *rates, profile=profile, observed=days)
    return model


def score_row(name, model, later):
    for _ in range(2):  # the first round compiles
        began = time.perf_counter()
        fit = pm.sample(model=model, chains=2, cores=2, random_seed=1, **QUIET)
        fitting = time.perf_counter() - began
    with warnings.catch_warnings(action="ignore"):
        scoring = seconds(lambda: pq.score(fit, later, model, random_seed=1))
    return costs(f"`score` on five days, against the fit of five: {name}", scoring, fitting, 0.2)


def run():
    yield phase_type_row()
    log = bank_log(data_folder()).daily("08:00", "20:00")
    dates = log.dates[~log.dates.day_name().isin(["Friday", "Saturday"])]
    days, later = log.select(date=dates[:5]), log.select(date=dates[5:10])
    yield score_row("a hierarchical model", hierarchical(days), later)
    yield score_row("`call_center`", pq.models.call_center(days), later)
