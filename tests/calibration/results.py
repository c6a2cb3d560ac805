"""The table of results in docs/calibration.md."""

import numpy as np

from tests.support import manual
from tests.support.calibration import DRAWS, FALSE_ALARM, uniformity_p_value

ROWS = manual.table("docs/calibration.md", "Sampler")


def assert_as_tabled(row, ranks, calibrated=True):
    """The coverage is the row's to within two standard errors, and the rank test agrees with it."""
    p_value = uniformity_p_value(ranks)
    coverage = 100 * np.mean((ranks > 0) & (ranks < DRAWS))
    standard_error = 100 * np.sqrt(0.9 * 0.1 / len(ranks))
    # A p-value is uniform over seeds, so only its side of the threshold can be held.
    allowance = np.array([0, 0, 1, 2 * standard_error])
    manual.assert_documented((row, [*ranks.shape, p_value, coverage], allowance))
    assert (p_value > FALSE_ALARM) == (row.values[2] > FALSE_ALARM) == calibrated
