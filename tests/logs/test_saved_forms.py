"""The keys under which logs and rosters are saved. To change one takes a new file format."""

import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.fitting import codec
from tests.support import small_models

KEYS = {
    "log": "arrival start end leaves arrived group server real_start real_end real_server wrap_up "
    "time_unit layout notes _origin _first_day _guess _covered _days _outside _dropped",
    "roster": "_start _end _agent _count _unit gap dropped notes",
    "report": "start length offered answered abandoned handling wait agents time_unit origin "
    "missing dropped notes service_level",
    "tasks": "time task event station class realization horizon time_unit dropped",
    "activities": "realization task class station resource enable start end line starts horizons "
    "time_unit dropped notes _judged _place _last_arrivals realizations classes stations",
}
EXAMPLES = {
    "log": lambda: small_models.centre()[0].select(date="2024-03-05"),
    "roster": lambda: pq.Roster.from_log(small_models.centre()[0]),
    "report": small_models.report,
    "tasks": small_models.tasks,
    "activities": lambda: pq.ActivityLog([1, 1, 2], list("aba"), [2, 9, 3], start=[0, 2, 1]),
}


def encoded(value):
    writer = codec.Writer()
    return writer.write(value, "log"), {name: x.to_numpy() for name, x in writer.arrays.items()}


@pytest.mark.parametrize("kind", KEYS)
def test_each_class_is_saved_under_its_keys_and_comes_back_whole(kind):
    stored, arrays = encoded(value := EXAMPLES[kind]())
    assert (stored["kind"], list(stored["parts"])) == (kind, KEYS[kind].split())
    again = codec.read(stored, arrays)
    assert encoded(again)[0] == stored
    assert (type(again), repr(again)) == (type(value), repr(value))
    pd.testing.assert_frame_equal(again.to_frame(), value.to_frame(), check_dtype=False)
    assert dir(again) == dir(value)
