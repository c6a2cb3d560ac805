"""Warnings can be filtered by class, and a message keeps the arguments that it names."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import pymc_queues as pq
from pymc_queues.messages import Argument, Message, warn
from pymc_queues.reports.flags import in_terms_of_flags

SOURCES = sorted(Path(pq.__file__).parent.rglob("*.py"))
WITH_FLAGS = (
    "adjust|columns|covariates|dayfirst|decimal|duration_unit|encoding|first|given|invalid|"
    "least_agents|most_agents|roster|servers|shrinkage|time_unit|time_zone|where|window"
)


def test_only_one_function_raises_warnings():
    callers = {
        path.name
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node) == "warnings.warn"
    }
    assert callers == {"messages.py"}


def plain_strings(node):
    """The string literals below `node`, except docstrings and those inside an `Argument`."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or (isinstance(node, ast.Call) and ast.unparse(node.func) == "Argument"):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from plain_strings(child)


def spelled_for_python(source):
    """The lines whose plain text names an argument that the command line has a flag for."""
    literals = plain_strings(ast.parse(source))
    return [node.lineno for node in literals if re.search(rf"\b({WITH_FLAGS})=", node.value)]


def test_no_plain_text_names_an_argument_that_has_a_flag():
    """All literals are searched, as a message may be assembled far from its raise, warn or note."""
    assert spelled_for_python('raise ValueError(f"{path}: pass time_zone=.")') == [1]
    assert spelled_for_python('notes.append(Message("Set ", Argument("first"), "."))') == []
    found = [
        f"{path}:{line}"
        for path in SOURCES
        if path.name != "flags.py"
        for line in spelled_for_python(path.read_text(encoding="utf-8"))
    ]
    assert found == []


def test_text_that_only_looks_like_an_argument_is_printed_as_it_is():
    text = 'The column "servers=2" is missing.'
    assert in_terms_of_flags(ValueError(text)) == text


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
