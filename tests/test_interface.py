"""Programs and saved fits outlive releases. Run this module to record what has been added."""

import inspect
import json
from pathlib import Path

import pandas as pd
import pytest

import pymc_queues as pq
from tests.support import centres, small_models, volumes
from tests.support.wards import WARD

RECORD = Path(__file__).with_name("interface.json")


def describe(function):
    """The parameters in order, with `*` before the name of each keyword-only one."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        mark = "* " if parameter.kind is parameter.KEYWORD_ONLY else ""
        described.append(mark + str(parameter.replace(annotation=parameter.empty)))
    return described


def members(name, value):
    """The callable itself, and what a class of ours adds to those of other packages."""
    if inspect.isclass(value) and issubclass(value, Warning):
        yield name, [base.__name__ for base in value.__bases__]
        return
    # These inherit PyMC's constructor, whose arguments are not ours to pin.
    inherits = value in (pq.DriftingSeries, pq.PhaseType, pq.PiecewiseExponential)
    yield name, describe(value.dist if inherits else value)
    returned = inspect.signature(value).return_annotation
    if inspect.isclass(value):
        yield from attributes(name, value)
    elif inspect.isclass(returned) and returned.__name__ not in pq.__all__:
        yield from attributes(f"{name}()", returned)


def attributes(name, cls):
    for base in cls.__mro__:
        if base.__module__.startswith("pymc_queues"):
            for key in {*vars(base), *inspect.get_annotations(base)}:
                if not key.startswith("_") and key not in ("rv_op", "rv_type"):
                    member = getattr(cls, key, None)
                    method = inspect.isfunction(member) or inspect.ismethod(member)
                    yield f"{name}.{key}", describe(member) if method else []


def public_signatures(module=pq, prefix="pq"):
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= public_signatures(value, f"{prefix}.{name}")
        else:
            found |= members(f"{prefix}.{name}", value)
    return found


def ready_made_models():
    windows = [(540, 660), (1980, 2100)]
    days = pq.simulate.queue(
        1, 0.5, 3, windows, 0.3, time_unit="min", origin="2024-03-04", random_seed=1
    )
    starts = ["2024-03-04 09:00", "2024-03-04 09:30", "2024-03-05 09:00", "2024-03-05 09:30"]
    counts = {"offered": 40, "answered": 37, "abandoned": 3, "handling": [170, 190] * 2, "wait": 20}
    report = pq.read_intervals(pd.DataFrame({"start": starts, **counts}))
    classes = pq.simulate.priority([0.3, 0.3], [1, 1], 2, 50, random_seed=1)
    tasks = pq.simulate.network(0.3, [1, 2], [1, 0], [[0, 1], [0, 0]], horizon=20, random_seed=1)
    roster = centres.shifts(["2024-03-04", "2024-03-05"], closes="10:00")
    centre = centres.simulate(roster, 1)
    dates = pd.date_range("2023-01-02", periods=370)
    year = volumes.by_half_hour(dates, volumes.usual_calls(dates), 1)
    return {
        "call_center": pq.models.call_center(days, 3),
        "call_center with a profile": pq.models.call_center(days, 2, 3, "30min"),
        "intervals": pq.models.intervals(report, 5),
        "mg1 of a log": pq.models.mg1(days),
        "mg1 of durations": pq.models.mg1([1.0, 2.5], [3.0, 4.0]),
        "ggc": pq.models.ggc(days, 3),
        "priority": pq.models.priority(classes),
        "network": pq.models.network(tasks, method="paths"),
        "network of activities": pq.models.network(
            pq.simulate.network(**WARD, horizon=20, activities=True, random_seed=1)
        ),
        "process": pq.models.process(small_models.cases()),
        "volume": pq.models.volume(volumes.report(year), "US"),
        "workforce": pq.models.workforce(centre, roster, holidays="2024-03-05"),
    }


def saved_variables():
    """A fit holds each named variable of its model, with that variable's dimensions."""
    return {
        f"{label}: {name}": list(
            model.named_vars_to_dims.get(name) or [f"{name}_dim_{i}" for i in range(variable.ndim)]
        )
        for label, model in ready_made_models().items()
        for name, variable in model.named_vars.items()
    }


@pytest.mark.parametrize("current", [public_signatures, saved_variables])
def test_the_interface_is_as_recorded(current):
    assert current() == json.loads(RECORD.read_text())[current.__name__]


if __name__ == "__main__":
    sections = []
    for current in (public_signatures, saved_variables):
        rows = (f"  {json.dumps(key)}: {json.dumps(x)}" for key, x in sorted(current().items()))
        sections.append(f'"{current.__name__}": {{\n' + ",\n".join(rows) + "\n}")
    RECORD.write_text("{" + ",\n".join(sections) + "}\n")
