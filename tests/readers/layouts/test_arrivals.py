"""Logs of arrivals alone."""

import io

import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.logs import saved_forms

ROWS = ["2024-03-04 09:00:00", "2024-03-04 09:00:30", "2024-03-04 09:02:00"]


def read(header, row="{}", **options):
    return pq.read_log(io.StringIO("\n".join([header, *map(row.format, ROWS)])), **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [("arrival", "{}"), ("timestamp,path", "{},/home"), ("call_id,Logged,queue", "7,{},Sales")],
)
def test_a_file_with_one_time_is_a_log_of_arrivals(header, row):
    log = read(header, row)
    assert (log.arrivals_only, log.layout) == (True, "arrivals")
    assert log.arrival.tolist() == [540, 540.5, 542]
    assert "arrivals alone" in repr(log)
    assert pq.read_log(log.to_frame(), "min").arrivals_only


def test_a_file_with_other_numbers_is_read_so_only_on_request():
    with pytest.raises(ValueError, match=r'"start": None, "end": None'):
        read("arrival,bytes", "{},512")
    assert read("arrival,bytes", "{},512", columns={"start": None, "end": None}).arrivals_only


def test_what_needs_services_says_that_the_log_has_none():
    log = read("arrival").daily("09:00", "10:00")
    assert not len(log.service_times)
    with pm.Model() as model:
        pq.MarkovModulatedPoisson("calls", 0.5, observed=log)
    assert model.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(3 * np.log(0.5) - 30)
    uses = pq.models.workforce, pq.models.mg1, pq.QueueLog.state_at_arrival, pq.QueueLog.waits.fget
    for use in (*uses, lambda log: pq.MarkovModulatedQueue.dist(1, 1, observed=log)):
        with pytest.raises(ValueError, match="has arrivals alone"):
            use(log)
    with pytest.raises(ValueError, match="both start and end"):
        pq.QueueLog([1, 2], end=[3, 4])


def test_it_is_saved_as_such():
    form = saved_forms.SAVED_FORMS["log"]
    assert form.load(form.save(read("arrival"))) == read("arrival")
