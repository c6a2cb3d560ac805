"""The plots of measures and of staffing plans draw the numbers that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymc_queues import QueueLog
from pymc_queues.planning import staffing
from pymc_queues.planning.day import day_plan
from pymc_queues.plots.measures import queue_size, through_time
from pymc_queues.plots.staffing_plans import staffing_by_interval, staffing_chance

DRAWS = xr.DataArray(
    np.arange(1.0, 101).reshape(2, 50, 1) * [1, 2, np.inf],
    dims=["chain", "draw", "time"],
    coords={"time": [0, 30, 60]},
    name="cost in $ or $^",
)


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_a_measure_is_drawn_at_its_coordinates_with_its_median_and_band(ax):
    assert through_time(DRAWS.transpose("time", ...), prob=0.5, ax=ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[0, 50], [30, 100], [60, np.inf]]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {25, 75, 50, 150}
    ax.figure.canvas.draw()  # the name is no mathematics


def test_the_queue_size_bars_are_the_predictive_distribution(ax):
    assert queue_size([[0.2, 0.8], [0.4, 0.6]], ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.3, 0.7])


def test_axes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match=r"times has shape \(2,\)"):
        through_time(DRAWS, [0, 1])
    with pytest.raises(ValueError, match="must have one"):
        through_time(DRAWS.expand_dims("site"))


def test_the_bars_of_a_plan_are_its_chances(ax):
    plan = staffing(DRAWS[..., 0] / 20, 1)
    assert staffing_chance(plan, ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == list(plan.table()["chance"])


def test_the_bars_of_a_day_add_up_to_its_people(ax):
    plan = day_plan([1, 4, 1], 0.1, interval=15)
    assert staffing_by_interval(plan, ax=ax) is ax
    heights = np.reshape([bar.get_height() for bar in ax.patches], (2, 3))
    assert list(heights.sum(axis=0)) == list(plan.servers)


def test_a_dated_day_is_drawn_on_the_local_clock(ax):
    origin = pd.Timestamp("2024-05-06", tz="Asia/Tokyo")
    log = QueueLog([370], [370], [373], window=(360, 420), time_unit="min", origin=origin)
    first = staffing_by_interval(day_plan(log, interval=30), ax=ax).patches[0]
    assert (first.get_x() % 1, first.get_width()) == pytest.approx((1 / 4, 1 / 48))
