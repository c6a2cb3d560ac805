import io

import numpy as np
import pytest

import pymc_queues as pq
from tests.support.small_models import near_start

pytestmark = pytest.mark.filterwarnings("ignore::pymc_queues.DataWarning")
HEADER = "case:concept:name,concept:name,step of work,time:timestamp,org:resource,Created,Activity"


def text(*steps):
    rows = (f"{case},Check,{step},2024-03-04 09:{t:02}:00,Ada,no,x" for case, step, t in steps)
    return io.StringIO("\n".join([HEADER, *rows]))


@pytest.mark.parametrize("word", ["withdraw", "manualskip", "ate_abort", "pi_abort"])
def test_an_item_that_ends_before_its_start_leaves_its_queue(word):
    steps = [(1, "schedule", 0), (1, word, 2), (1, "schedule", 10), (1, "assign", 10)]
    steps += [(1, "start", 11), (1, "complete", 20)]
    rows = pq.read_task_log(text(*steps)).activities()
    assert (rows["start_time"] - rows["enable_time"]).tolist() == [1]
    assert pq.read_log(text(*steps)).to_frame()["outcome"].tolist() == ["abandoned", "served"]


def suspended_log():
    first = [("start", 0), ("suspend", 2), ("resume", 12), ("suspend", 13), ("complete", 20)]
    steps = [(1, *step) for step in first] + [(2, "start", 2), (2, "complete", 9)]
    return pq.read_task_log(text(*steps), window=(0, 30))


def test_suspended_time_is_not_work(tmp_path):
    log = suspended_log()
    assert sorted(log.activities()["work_time"]) == [3, 7]
    assert sorted(pq.read_task_log(log.activities(), "min").activities()["work_time"]) == [3, 7]
    assert log.suggest_servers() == {"Check": 1}
    model = pq.models.network(log, servers=1)
    pq.save(tmp_path / "fit.nc", near_start(model, 1), model)
    for own in (model, pq.load(tmp_path / "fit.nc")[1]):
        (observed,) = own.observed_RVs
        logp = own.compile_logp([observed], mode="FAST_COMPILE")
        start = own.initial_point(0)
        rates = [start | {"service_log__": np.log([[rate]])} for rate in (1.0, 2.0)]
        # Two services, in ten minutes of work.
        assert logp(rates[1]) - logp(rates[0]) == pytest.approx(2 * np.log(2) - 10)
