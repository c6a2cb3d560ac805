"""What programs do with a release's logs and fits.

Records refer to these by name: add entries, and change none.
"""

from functools import cache

import pymc as pm

import pymc_queues as pq
from tests.promises.release import SAMPLING

RATES = ("arrival", "service", "abandon")
LATER = ["2024-03-11"]


def staffing(release):
    return pq.planning.staffing(*release.rates("call_center", *RATES))


def day_plan(release):
    rates = release.rates("intervals", "interval_arrival", "service", "abandon")
    return pq.planning.day_plan(*rates, interval=30, draws=10)


def class_rates(release):
    return release.rates("priority", "arrival", "service")


def with_fit(function, name, **options):
    return lambda release: function(**release.fit_and_model(name), **options, random_seed=1)


def first_log(function, name, **options):
    return lambda release: with_fit(function, name, draws=2, **options)(release)[0].to_frame()


def mixture_prior(release):
    with pm.Model():
        return pq.ErlangMixturePrior("service")


def compare_fits(release):
    fits = {"two states": (release.fit("call_center"), release.model("call_center"))}
    return pq.compare_fits(fits, random_seed=1)


def compare_states(release):
    return pq.compare_states(release.calls, [1], **SAMPLING | {"draws": 200}, progressbar=False)


def segment(release):
    return pq.ml.segment([[1, 20], [2, 22], [1, 21], [9, 70], [8, 71]], 2, random_seed=1)


@cache
def schedule(release):
    options = {"shifts": ["2h"], "draws": 50, "random_seed": 1, "progressbar": False}
    return pq.planning.schedule(dates=["2024-03-18"], **release.saved("workforce"), **options)


def saved_check(name):
    return lambda release: pq.check(**release.saved(name), draws=20, random_seed=1).table


def workforce_forecast(release):
    logs = pq.forecast(dates=["2024-03-18"], **release.saved("workforce"), draws=2, random_seed=1)
    return logs[0].to_frame()


check = with_fit(pq.check, "call_center", draws=20)

USES = {
    "QueueLog": lambda r: r.calls,
    "QueueLog.to_frame": lambda r: r.calls.to_frame(),
    "QueueLog.dropped": lambda r: r.calls.dropped,
    "TaskLog": lambda r: r.tasks,
    "TaskLog.to_frame": lambda r: r.tasks.to_frame(),
    "TaskLog.dropped": lambda r: r.tasks.dropped,
    "IntervalReport": lambda r: r.report,
    "IntervalReport.to_frame": lambda r: r.report.to_frame(),
    "IntervalReport.dropped": lambda r: r.report.dropped,
    "ErlangMixturePrior": mixture_prior,
    "summary": lambda r: pq.summary(r.fit("call_center"), "arrival"),
    "replicate": first_log(pq.replicate, "call_center"),
    "replicate of a network": first_log(pq.replicate, "network"),
    "forecast": first_log(pq.forecast, "call_center", dates=LATER),
    "forecast with a profile": first_log(pq.forecast, "call_center_profile", dates=LATER),
    "sample_environment": with_fit(pq.sample_environment, "call_center", times=[550, 600]),
    "sample_paths": with_fit(pq.sample_paths, "network", draws=2),
    "mg1_predictive": lambda r: pq.mg1_predictive(r.fit("mg1"), [0.5, 1], range(3)),
    "check": check,
    "check.table": lambda r: check(r).table,
    "log_evidence": with_fit(pq.log_evidence, "call_center"),
    "compare_fits": compare_fits,
    "compare_states": compare_states,
    "staffing": staffing,
    "staffing.table": lambda r: staffing(r).table(),
    "staffing.achieved": lambda r: staffing(r).achieved(),
    "day_plan": day_plan,
    "day_plan.table": lambda r: day_plan(r).table(),
    "allocate_servers": lambda r: pq.planning.allocate_servers(*class_rates(r), [1, 1], 4),
    "compare_pooling": lambda r: pq.planning.compare_pooling(*class_rates(r), [1, 1], 4),
    "predict_wait": lambda r: pq.planning.predict_wait(*class_rates(r), 2, [1, 2], group=1),
    "admission_policy": lambda r: pq.planning.admission_policy(0.3, 0.4, 3, 1, 20, periods=5),
    "arrival_features": lambda r: pq.ml.arrival_features(r.classes, servers=2),
    "segment": segment,
    "Roster": lambda r: r.roster,
    "Roster.to_frame": lambda r: r.roster.to_frame(),
    "ActivityLog": lambda r: r.ward,
    "ActivityLog.activities": lambda r: r.ward.activities(),
    "summary of a workforce": lambda r: pq.summary(r.saved("workforce")["idata"]),
    "check of a G/G/c queue": saved_check("ggc"),
    "check of a ward": saved_check("ward"),
    "check of a workforce": saved_check("workforce"),
    "forecast of a workforce": workforce_forecast,
    "schedule": schedule,
    "schedule.requirements": lambda r: schedule(r).requirements,
    "schedule.shifts": lambda r: schedule(r).shifts,
    "schedule.days": lambda r: schedule(r).days,
    "schedule.tradeoff": lambda r: schedule(r).tradeoff,
    "next_server": lambda r: pq.planning.next_server(**r.saved("ward")),
}
