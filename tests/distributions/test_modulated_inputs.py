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


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
@pytest.mark.parametrize("length", [2, 4])
def test_data_of_another_length_than_the_windows_is_an_error(length, mode):
    with pm.Model() as model:
        rates = pm.Data("x", np.ones(3))[:, None]
        calls = pq.MarkovModulatedPoisson(
            "calls", rates, observed=[0.5, 2.5, 4.5], window=[(0, 1), (2, 3), (4, 5)]
        )
    density = model.compile_logp(mode=mode)
    assert density({}) == pytest.approx(-3)
    pm.set_data({"x": np.ones(length)}, model)
    for use in (lambda: density({}), lambda: pm.draw(calls, mode="FAST_COMPILE")):
        with pytest.raises(AssertionError, match="SpecifyShape"):
            use()
