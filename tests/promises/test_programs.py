"""Programs written for a release keep working. If a test here fails, fix the code."""

import inspect

import pytest

import pymc_queues as pq
from tests.promises import breaks, describe, record, uses
from tests.promises.release import FOLDER, RELEASES, each_entry, each_release

CHECKSUMS = {
    "fdb2c6e": "049a2663d5fb193947e84072d758156982ad401ada68811b719dc1e248369014",
    "fda40b7": "f5abe30fd1bc91a05e6df38ee6555a01421c6823d71516747c829b4689ff9e8f",
}
# These compile too much for `make test`.
SLOW_USES = (
    "compare_fits",
    "compare_pooling",
    "compare_states",
    "log_evidence",
    "mg1_predictive",
    "sample_paths",
    "check of a workforce",
    "forecast of a workforce",
    "schedule",
    *(f"schedule.{table}" for table in ("requirements", "shifts", "days", "tradeoff")),
)


def test_no_record_has_changed():
    assert {release.name: release.checksum() for release in RELEASES} == CHECKSUMS


@pytest.mark.parametrize(
    ("checkout", "name", "message"),
    [
        (FOLDER, "fdb2c6e", "recorded already"),
        (FOLDER.parents[2], "next", "working tree"),
        (FOLDER, "next", "not imported from"),
    ],
)
def test_recording_needs_a_new_name_and_a_checkout(checkout, name, message, capsys, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)  # so that the path is put back afterwards
    with pytest.raises(SystemExit):
        record.main([str(checkout), name])
    assert message in capsys.readouterr().err


@each_release
def test_names_and_signatures_are_kept(release):
    assert list(breaks.signatures(release.record["signatures"], describe.signatures())) == []


@each_release
def test_flags_are_kept(release):
    assert list(breaks.flags(release.record["flags"], describe.flags())) == []


@each_entry("models")
def test_a_model_keeps_its_variables_and_their_dimensions(release, name):
    today = describe.model_variables(release.model(name))
    assert list(breaks.variables(release.record["models"][name], today)) == []


@pytest.mark.filterwarnings("ignore:The chains of .* have not converged")  # the fits are short
@pytest.mark.filterwarnings("ignore:The log evidence of .* has a large error")
@each_entry("uses", slow=SLOW_USES)
def test_a_result_keeps_its_columns_and_attributes(release, name):
    today = describe.contents(uses.USES[name](release))
    assert list(breaks.contents(release.record["uses"][name], today)) == []


@pytest.mark.parametrize("path", describe.CLASSES_BY_PATH)
def test_a_class_at_its_printed_path_is_the_one_in_use(path):
    name = path.rpartition(".")[2]
    if name == "QueueMetrics":
        assert issubclass(pq.metrics.ErlangA, describe.class_at(path))
    else:
        planner = {
            "Staffing": pq.planning.staffing,
            "AdmissionPolicy": pq.planning.admission_policy,
            "Allocation": pq.planning.allocate_servers,
            "DayPlan": pq.planning.day_plan,
            "WaitPrediction": pq.planning.predict_wait,
        }[name]
        returned = inspect.signature(planner, eval_str=True).return_annotation
        assert issubclass(returned, describe.class_at(path))


def test_the_version_can_be_read():
    assert isinstance(pq.__version__, str)
