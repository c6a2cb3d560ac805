import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq

MINUTES = np.linspace(540, 600, 31)
STAMPS = pd.Timestamp("2024-03-04") + pd.to_timedelta(MINUTES, unit="min")


def logp(rate, **options):
    with pm.Model() as model:
        pq.MarkovModulatedPoisson("calls", rate, **options)
    return model.compile_logp(mode="FAST_COMPILE")({})


@pytest.mark.parametrize(
    "stamps", [STAMPS, STAMPS.to_numpy(), list(STAMPS), pd.Series(STAMPS.tz_localize("Asia/Tokyo"))]
)
def test_timestamps_give_a_rate_per_minute(stamps):
    assert logp(0.5, observed=stamps) == pytest.approx(31 * np.log(0.5) - 0.5 * 60)
    hours = "2024-03-04 08:30", "2024-03-04 10:30"
    assert logp(0.5, observed=stamps, window=hours) == pytest.approx(31 * np.log(0.5) - 0.5 * 120)


def test_unix_times_are_not_watched_from_1970():
    with pytest.warns(pq.DataWarning, match="far from 0"):
        found = logp(0.01, observed=1.7e9 + 60 * MINUTES)
    assert found == pytest.approx(31 * np.log(0.01) - 0.01 * 3600)


@pytest.mark.parametrize("blocks", [1, 3])
def test_the_windows_take_the_models_own_dimension(blocks):
    log = pq.simulate.queue(1, 1, 2, [(0, 9), (24, 33)], time_unit="h", origin="2024-03-04")
    with pm.Model(coords={"day": log.dates, "week": [1] * 5}) as model:
        pq.MarkovModulatedQueue("calls", 1, 1, observed=log, blocks=blocks, dims="day")
        with pytest.raises(ValueError, match="week, of length 5, but the log has 2 windows"):
            pq.MarkovModulatedQueue("more", 1, 1, observed=log, dims="week")
    first = "day" if blocks == 1 else "calls_block"
    assert model.named_vars_to_dims["calls"] == (first, "calls_measure")
