"""Warnings can be filtered by class, and a message keeps the arguments that it names."""

import ast
import pickle
from pathlib import Path

import pytest

import pymc_queues as pq
from pymc_queues.messages import Argument, Message, warn
from pymc_queues.reports.flags import in_terms_of_flags

SOURCES = sorted(Path(pq.__file__).parent.rglob("*.py"))


def test_only_one_function_raises_warnings():
    callers = {
        path.name
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node) == "warnings.warn"
    }
    assert callers == {"messages.py"}


def test_a_warning_is_a_user_warning_and_points_to_the_users_line():
    with pytest.warns(UserWarning, match="odd") as caught:
        warn("odd", pq.DataWarning)
    assert issubclass(caught[0].category, pq.QueueWarning)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("argument", "in_python", "as_flag"),
    [
        (Argument("time_zone"), "time_zone=", "--time-zone"),
        (Argument("time_unit", "min"), 'time_unit="min"', '--time-unit "min"'),
        (Argument("decimal", ","), 'decimal=","', '--decimal ","'),
        (Argument("invalid", "drop"), 'invalid="drop"', "--drop-invalid"),
        (Argument("dayfirst", False), "dayfirst=False", "--monthfirst"),
        (
            Argument("columns", {"start": "Picked up", "end": None}),
            'columns={"start": "Picked up", "end": None}',
            '--columns "start=Picked up,end=None"',
        ),
        (Argument("where", {"Queue": "$5"}), 'where={"Queue": "$5"}', "--where 'Queue=$5'"),
    ],
)
def test_an_argument_is_spelled_for_python_and_for_a_shell(argument, in_python, as_flag):
    error = pickle.loads(pickle.dumps(ValueError("a.csv: " + Message("Pass ", argument) + ".")))
    assert str(error) == f"a.csv: Pass {in_python}."
    assert error.args[0].arguments == [argument]
    assert in_terms_of_flags(error) == f"a.csv: Pass {as_flag}."
