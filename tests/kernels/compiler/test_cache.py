"""An edit renews the machine code of all that depends on it, in Numba's cache and PyTensor's."""

import sys
from types import SimpleNamespace

import pytest

from pymc_queues.kernels.compiler import sources
from tests.kernels.compiler.processes import CHANGE_THE_INTERNALS, run

KERNEL = "from pymc_queues.kernels.compiler.jit import kernel\n"

# For each way to import: the statement, and what the caller returns. Each has a leaf of its own.
FORMS = {
    "name": ("from toy.leaves.name import f", "f()"),
    "module": ("from toy.leaves import module", "module.f()"),
    "dotted": ("import toy.leaves.dotted", "toy.leaves.dotted.f()"),
    "renamed": ("import math, toy.leaves.renamed as leaf", "leaf.f()"),
    "relative": ("from .leaves.relative import f", "f()"),
    "sibling": ("from .leaves import sibling as leaf", "leaf.f()"),
    "bracketed": ("from toy.leaves import (  # import\n\n    bracketed,\n)", "bracketed.f()"),
    "continued": ("pass; from toy.leaves \\\n    import continued", "continued.f()"),
    "star": ("from toy.leaves.star import *", "f()"),
    "constant": ("from toy.leaves.constant import VALUE", "VALUE"),
    "local": (
        "def get():\n\n    from toy.leaves.local import f\n\n    return f\n\ng = get()",
        "g()",
    ),
    "guarded": ("try:\n    from toy.leaves.guarded import f\n\nfinally:\n    pass", "f()"),
    "exported": ("from toy.front import f", "f()"),
    "lazy": ("from toy.on_demand import f", "f()"),
    "cycle": ("from toy.ring import g", "g()"),
}
OTHER_FILES = {
    "__init__": "",
    "leaves/__init__": "",
    "front/__init__": "from ..leaves.exported import f\n",
    "on_demand/__init__": "import importlib\n"
    "def __getattr__(name):\n    return getattr(importlib.import_module('.inner', __name__), name)",
    "on_demand/inner": "from toy.leaves.lazy import f\n",
    "ring": f"{KERNEL}from toy import cycle\nfrom toy.leaves.cycle import f\n"
    "@kernel\ndef g():\n    return f()\n",
    # Never edited. `large` is called by its address, from code that `small` puts into `outer`.
    "still": f"{KERNEL}import math\n@kernel\ndef large(x):\n"
    + "    x = math.sin(x) + 1\n" * 150
    + "    return x\n@kernel\ndef small(x):\n    return large(x)\n"
    "@kernel\ndef outer(x):\n    return small(x)\n",
    "ops": f"""{KERNEL}
import numpy as np
from pymc_queues.ops.kernel_op import KernelOp
from pymc_queues.ops.kernel_rv import KernelRV
from toy.module import call

@kernel
def scale(x):
    return x[0] * call()

@kernel
def draw(rng, *parameters):
    total = 0.0
    for parameter in parameters:
        total += parameter[0]
    return total * call()

class Scale(KernelOp):
    kernel = scale
    signature = "(n)->()"

class Draw(KernelRV):
    name, signature, dtype, kernel = "draw", "(n),(n)->()", "float64", draw
""",
}
SCRIPT = """
from importlib import import_module
import pytensor, pytensor.tensor as pt
from toy import ops, still

found = {{"kernels": {{name: import_module("toy." + name).call() for name in {forms}}}}}
found["still"] = [still.outer(1.0), sum(still.outer.stats.cache_hits.values())]
x = pt.vector()
_, drawn = ops.Draw()(x, [0.0], rng=pt.random.shared_rng(seed=0), return_next_rng=True)
outputs = [ops.Scale.apply(x), drawn]
found["graph"] = [float(value) for value in pytensor.function([x], outputs, mode="NUMBA")([1.0])]
"""


def write(folder, name, text):
    file = folder / "toy" / f"{name}.py"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


def write_leaf(folder, name, value):
    write(folder, f"leaves/{name}", f"{KERNEL}VALUE = {value}\n@kernel\ndef f():\n    return VALUE")


def write_package(folder, value):
    for name, text in OTHER_FILES.items():
        write(folder, name, text)
    for name, (statement, result) in FORMS.items():
        write(folder, name, f"{KERNEL}{statement}\n\n@kernel\ndef call():\n    return {result}\n")
        write_leaf(folder, name, value)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Four processes on the same caches, two on a Numba that fits and two on one that differs."""
    folder = tmp_path_factory.mktemp("caches")
    write_package(folder, 0)

    def after_an_edit(value, forms, prelude=""):
        for name in FORMS:
            write_leaf(folder, name, value)
        found, warned = run(prelude + SCRIPT.format(forms=list(forms)), folder)
        return SimpleNamespace(value=value, warned=warned, **found)

    fenced = [after_an_edit(value, FORMS) for value in (1, 2)]
    plain = [after_an_edit(value, ["name"], CHANGE_THE_INTERNALS) for value in (2, 3)]
    assert list((folder / "pytensor").rglob("*.nbc")), "PyTensor's cache was not in use"
    return SimpleNamespace(fenced=fenced, plain=plain)


@pytest.mark.usage
def test_a_caller_runs_the_edited_kernel_however_it_imports_it(runs):
    for process in runs.fenced:
        assert process.kernels == dict.fromkeys(FORMS, process.value)
        assert process.warned == []


@pytest.mark.usage
def test_a_cached_graph_runs_the_edited_kernel(runs):
    assert [process.graph for process in runs.fenced] == [[1, 1], [2, 2]]


@pytest.mark.usage
def test_other_kernels_come_from_the_cache_with_those_that_they_call_by_address(runs):
    value = runs.fenced[0].still[0]
    assert [process.still for process in runs.fenced] == [[value, 0], [value, 1]]


@pytest.mark.usage
def test_the_fallback_warns_once_and_runs_no_old_code(runs):
    for process in runs.plain:
        assert process.kernels == {"name": process.value}
        assert process.graph == [process.value] * 2
        assert process.still == runs.fenced[0].still
        (warning,) = process.warned
        assert "plain numba.njit" in warning
        assert "shuffle_vector" in warning


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """A function that gives each caller's key, as a new process would find it."""
    write_package(tmp_path, 0)
    monkeypatch.setitem(sys.modules, "toy", SimpleNamespace(__path__=[str(tmp_path / "toy")]))

    def find():
        for name in ("source_hash", "_location", "_is_package", "_read"):
            fresh = sources.cache(getattr(sources, name).__wrapped__)
            monkeypatch.setattr(sources, name, fresh)
        return {name: sources.source_hash(f"toy.{name}") for name in FORMS}

    return find


@pytest.mark.parametrize("form", FORMS)
def test_an_edit_changes_only_the_keys_that_can_depend_on_it(keys, tmp_path, form):
    before = keys()
    write_leaf(tmp_path, form, 1)
    changed = {name for name, key in keys().items() if key != before[name]}
    assert changed == {form, "dotted"}  # `import toy.leaves.dotted` binds all of `toy`


def test_a_module_without_source_gets_no_key():
    with pytest.raises(FileNotFoundError, match="sys has none"):
        sources.source_hash("sys")
