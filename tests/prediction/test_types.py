import numpy as np
import pytest

import pymc_queues as pq


def log_with(wait, group=("b", "a", "b", None)):
    start = [0, 1 + wait, np.nan, 3]
    return pq.QueueLog([0, 1, 2, 3], start, [1, 9, 2.5, 4], group, window=(0, 10), time_unit="min")


def test_each_type_has_the_quantiles_of_its_own_calls_and_what_was_seen():
    table = pq.by_type([log_with(wait) for wait in (1, 2, 5)], log_with(0.25), prob=0.5)
    assert table.index.unique("type").tolist() == ["(all)", "b", "a", "(other)"]
    assert table.loc[("a", "mean_wait")].tolist() == [2, 1.5, 3.5, 0.25]
    assert table.loc[("a", "service_level"), ["predicted", "seen"]].tolist() == [0, 1]
    assert table.loc["b", "predicted"].tolist() == [2, 0.5, 0.5, 0.25]
    assert table.loc["(all)", "predicted"].tolist() == [4, 0.25, 0.5, 2.5 / 4]


def test_logs_with_no_types_have_only_the_rows_of_all_calls():
    assert pq.by_type([log_with(1, None)]).index.unique("type").tolist() == ["(all)"]


def test_bad_logs_name_the_cause():
    with pytest.raises(ValueError, match="must be a list of logs"):
        pq.by_type(log_with(1))
    with pytest.raises(TypeError, match="DataFrame has no types of call"):
        pq.by_type([log_with(1).to_frame()])
    with pytest.raises(ValueError, match="Read them in one unit"):
        pq.by_type([log_with(1)], pq.QueueLog([0], [0], [1], time_unit="s"))
