import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from pymc_queues.families.priority.plots import waits_by_class


@pytest.fixture
def fit():
    waits = np.tile(np.arange(1.0, 101)[None, :, None], (1, 1, 3))
    waits[0, 75:, 1] = waits[..., 2] = np.inf
    draws = xr.DataArray(
        waits, dims=("chain", "draw", "group"), coords={"group": ["$a$", "b", "c"]}
    )
    return xr.DataTree.from_dict({"posterior": xr.Dataset({"mean_wait": draws})})


def test_each_class_shows_its_median_given_stability(fit):
    ax = Figure().subplots()
    assert waits_by_class(fit, ax=ax) is ax
    assert [np.ravel(line.get_xdata()).tolist() for line in ax.lines] == [
        [5, 95],
        [50],
        [4, 72],
        [38],
    ]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == [r"\$a\$", "b\nP(stable) 0.750", "c\nnever stable"]


def test_a_missing_measure_is_named(fit):
    with pytest.raises(ValueError, match="no 'wait'"):
        waits_by_class(fit, "wait")
