"""Forecasts of real customers' waits, against their targets and the manual's figures."""

import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.ml.wait_rivals import pinball_loss, rival_quantiles
from tests.support import centres, manual
from tests.support.unseen import normal_fit, scored

pytestmark = pytest.mark.calibrate
PAGE = "docs/methods/waits.md"
LOSSES, REPLAY = manual.table(PAGE, "Learnt on; scored on"), manual.table(PAGE, "Triage category")
# The first day that is learnt, the first that is scored, and the most loss in seconds.
SPLITS = [
    ("emergency", "2009-01-01", "2009-09-01", 610),
    ("emergency", "2009-08-04", "2009-09-01", 640),
    ("vanad", "2014-01-13", "2014-01-27", 2.33),
    ("bank", "1999-01-01", "1999-02-01", 8.7),
]


def real_log(name, folder):
    if name != "bank":
        return pq.read_log(
            folder / {"vanad": "vanad_january.csv.gz"}.get(name, "emergency_2009.csv")
        )
    days = centres.bank_days(folder)
    dates = days.dates[~days.dates.day_name().isin(["Friday", "Saturday"])]
    return days.select(date=dates).daily("07:00", "24:00")


@pytest.mark.filterwarnings("ignore:.*a class that the fit has not seen")  # VANAD has rare types
@pytest.mark.parametrize(("split", "row"), list(zip(SPLITS, LOSSES.values(), strict=True)))
def test_later_waits_are_forecast_better_than_by_any_rival(data_folder, split, row):
    name, first, since, most = split
    log = real_log(name, data_folder)
    dates = (log.origin + pd.to_timedelta(log.arrival, unit="min")).normalize()
    learnt = (dates >= first) & (dates < since)
    fit = normal_fit(log.select(date=dates[learnt & log.arrived_in_window].unique()))
    rows = scored(pq.forecast_waits(log=log, since=since, **fit), log)
    rivals = rival_quantiles(
        log, np.flatnonzero(learnt & ~np.isnan(log.start)), rows.index.to_numpy()
    )
    losses = 60 * np.array(
        [*(pinball_loss(rows["wait"].to_numpy(), x) for x in rivals.values()), rows["loss"].mean()]
    )
    classes = rows.groupby("group")["inside"].agg(["size", "mean"])
    large = classes["mean"][classes["size"] >= 0.05 * len(rows)]
    inside = 100 * np.array([rows["inside"].mean(), large.min(), large.max()])
    manual.assert_documented((row, [*losses, *inside], np.r_[0.01 * losses, 1, 1, 1]))
    assert losses[-1] <= min(most, *losses[:-1])
    assert ((inside >= 85) & (inside <= 95)).all()


def test_the_departments_year_is_replayed_by_category(data_folder):
    log = real_log("emergency", data_folder)
    table = pq.planning.what_if_waits(**normal_fit(log), draws=100, random_seed=1)
    waits = pd.Series(log.start - log.arrival).groupby(log.group)
    seen, left = waits.mean(), 1 - waits.count() / waits.size()
    figures = np.c_[seen, table["mean_wait"], 100 * left, 100 * table["p_abandon"]]
    manual.assert_documented(
        *((x, y, [0, 1, 0, 0.5]) for x, y in zip(REPLAY.values(), figures, strict=True))
    )
    assert (abs(table["mean_wait"] - seen) <= np.maximum(0.15 * seen, 3)).all()
    assert (abs(table["p_abandon"] - left) <= 0.02).all()
