"""The comparison with a record lets additions pass, and finds each kind of break."""

import argparse
import shutil
from collections import namedtuple
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import pymc_queues as pq
from tests.promises import breaks, describe
from tests.promises.release import RELEASES, Release


def cases(additions, broken):
    return pytest.mark.parametrize(
        ("today", "is_break"),
        [pytest.param(x, False, id=name) for name, x in additions.items()]
        + [pytest.param(x, True, id=name) for name, x in broken.items()],
    )


@cases(
    additions={
        "the same": lambda a, b=1, *, c=2: 0,
        "optional at the end": lambda a, b=1, d=3, *, c=2: 0,
        "optional keyword": lambda a, b=1, *, d=3, c=2: 0,
        "made optional": lambda a=0, b=1, *, c=2: 0,
        "keyword also by position": lambda a, b=1, c=2: 0,
        "any keywords": lambda a, b=1, *, c=2, **options: 0,
    },
    broken={
        "removed": lambda a, *, c=2: 0,
        "keyword removed": lambda a, b=1: 0,
        "renamed": lambda x, b=1, *, c=2: 0,
        "reordered": lambda b=1, a=0, *, c=2: 0,
        "inserted": lambda a, d=3, b=1, *, c=2: 0,
        "new required keyword": lambda a, b=1, *, c=2, d: 0,
        "made required": lambda a, b, *, c=2: 0,
        "default changed": lambda a, b=5, *, c=2: 0,
        "keyword's default changed": lambda a, b=1, *, c=None: 0,
        "made keyword-only": lambda a, *, b=1, c=2: 0,
        "made positional-only": lambda a, /, b=1, *, c=2: 0,
    },
)
def test_parameters(today, is_break):
    recorded = describe.parameters(lambda a, b=1, *, c=2: 0)
    assert any(breaks.signature(recorded, describe.parameters(today))) == is_break


@cases(
    additions={"renamed": lambda a, *rest, **options: 0},
    broken={
        "no *args": lambda a, **kwargs: 0,
        "no **kwargs": lambda a, *args: 0,
        "takes the first of *args": lambda a, b=1, *args, **kwargs: 0,
    },
)
def test_variadic_parameters(today, is_break):
    recorded = describe.parameters(lambda a, *args, **kwargs: 0)
    assert any(breaks.signature(recorded, describe.parameters(today))) == is_break


@cases(
    additions={"a new name": lambda patch: patch.setattr(pq.QueueLog, "new", 1, raising=False)},
    broken={
        "a function removed": lambda patch: patch.setattr(pq.ops, "__all__", ["expm"]),
        "a new required argument": lambda patch: patch.setattr(pq.ops, "expm", lambda A, b: 0),
        "a method removed": lambda patch: patch.delattr(pq.QueueLog, "daily"),
        "a method made a property": lambda patch: patch.setattr(pq.TaskLog, "to_frame", property()),
        "a property made a method": lambda patch: patch.setattr(pq.TaskLog, "times", lambda _: 0),
    },
)
def test_changes_to_the_package(today, is_break, monkeypatch):
    recorded = describe.signatures()
    today(monkeypatch)
    assert any(breaks.signatures(recorded, describe.signatures())) == is_break


def flags_with(changes):
    arguments = {
        "file": {"nargs": "?"},
        "--draws": {"type": int, "default": 10},
        "--decimal": {"choices": [".", ","]},
        "--date": {"action": "append"},
    }
    parser = argparse.ArgumentParser("command")
    for name, options in (arguments | changes).items():
        if options is not None:
            parser.add_argument(name, **options)
    return describe.flags_of(parser)


@cases(
    additions={
        "a new flag": {"--new": {}},
        "several files": {"file": None, "files": {"nargs": "*"}},
        "a new choice": {"--decimal": {"choices": [".", ",", "'"]}},
    },
    broken={
        "removed": {"--date": None},
        "renamed": {"--date": None, "--day": {"action": "append"}},
        "a new required flag": {"--new": {"required": True}},
        "a new required argument": {"roster": {}},
        "file made required": {"file": {"nargs": "+"}},
        "default changed": {"--draws": {"type": int, "default": 20}},
        "a choice removed": {"--decimal": {"choices": ["."]}},
        "choices imposed": {"--date": {"action": "append", "choices": ["today"]}},
        "values refused": {"--date": {"action": "append", "type": int}},
        "no longer repeats": {"--date": {}},
        "takes more words": {"--date": {"action": "append", "nargs": "+"}},
    },
)
def test_flags(today, is_break):
    assert any(breaks.flags(flags_with({}), flags_with(today))) == is_break


@cases(
    additions={"appended": "abc"},
    broken={"removed": "a", "renamed": "ax", "reordered": "ba", "inserted": "acb"},
)
def test_columns(today, is_break):
    old, new = (describe.contents(pd.DataFrame(columns=list(names))) for names in ("ab", today))
    assert any(breaks.contents(old, new)) == is_break


@cases(
    additions={"a new variable": lambda x: x.assign(new=1)},
    broken={
        "renamed": lambda x: x.rename(rate="speed"),
        "a dimension renamed": lambda x: x.rename(state="regime"),
        "a dimension added": lambda x: x.expand_dims("day"),
        "transposed": lambda x: x.transpose(),
    },
)
def test_variables(today, is_break):
    posterior = xr.Dataset({"rate": (("draw", "state"), [[1.0]])})
    fits = (xr.DataTree.from_dict({"posterior": x}) for x in (posterior, today(posterior)))
    assert any(breaks.contents(*map(describe.contents, fits))) == is_break


@cases(
    additions={"the same": namedtuple("Pair", "a b")(1, 2)},
    broken={
        "a third to unpack": namedtuple("Triple", "a b c")(1, 2, 3),
        "no longer a tuple": SimpleNamespace(a=1, b=2, count=0, index=0),
    },
)
def test_tuples(today, is_break):
    recorded = describe.contents(namedtuple("Pair", "a b")(1, 2))
    assert any(breaks.contents(recorded, describe.contents(today))) == is_break


def test_a_missing_attribute_or_file_is_a_break():
    old, new = (describe.contents(x) for x in (SimpleNamespace(a=1), SimpleNamespace(b=1)))
    assert any(breaks.contents(old, new))
    assert any(breaks.files({"report.png": {}}, {"figure.png": {}}))


def test_the_checksum_sees_one_more_byte(tmp_path):
    copy = Release(shutil.copytree(RELEASES[0].folder, tmp_path / "copy"))
    assert copy.checksum() == RELEASES[0].checksum()
    with copy.log_path("calls").open("a") as file:
        file.write(" ")
    assert copy.checksum() != RELEASES[0].checksum()
