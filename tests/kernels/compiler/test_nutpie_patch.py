"""Our C functions for nutpie give what its compiled graphs give."""

import ctypes
import inspect

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import pytest
from nutpie import compile_pymc

from pymc_queues.kernels.compiler import nutpie_patch
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.messages import PerformanceWarning
from pymc_queues.ops.adjoint import OpWithAdjoint

NUMBERS = ctypes.POINTER(ctypes.c_double)
TABLE = np.arange(6.0).reshape(2, 3)


@kernel
def weighted(x, table, shift):
    if x[0] > 100:
        raise ValueError("too large")
    return x[0] * table[-1, 0] + x[1] * table[0, -1] + shift


@kernel
def weighted_adjoint(x, table, cotangent):
    slopes = np.empty(2)
    slopes[0], slopes[1] = cotangent * table[-1, 0], cotangent * table[0, -1] / (x[1] != 100)
    return slopes


class Weighted(OpWithAdjoint):
    kernel, adjoint = weighted, weighted_adjoint
    signature = "(n),(r,c),int()->()"
    smooth_in = ("x",)


def queue_like_model():
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        total = Weighted.apply(x, pm.Data("table", TABLE), pm.Data("shift", np.int64(7)))
        pm.Potential("potential", total + 0)
        pm.Deterministic("total", total)
    return model


@pytest.fixture(scope="module")
def compiled():
    return nutpie.compile_pymc_model(queue_like_model())


@pytest.fixture
def unpatched(monkeypatch):
    """nutpie and our warnings, as in a new process."""
    for name in nutpie_patch._MAKERS:
        monkeypatch.setattr(compile_pymc, name, inspect.unwrap(getattr(compile_pymc, name)))
    nutpie_patch._warn_once.cache_clear()


def is_patched():
    return any(hasattr(getattr(compile_pymc, name), "__wrapped__") for name in nutpie_patch._MAKERS)


def call(function, compiled, sizes, point, *lengths):
    arrays = [np.array(point, float), *map(np.zeros, lengths)]
    pointers = [array.ctypes.data_as(NUMBERS) for array in arrays]
    status = function.ctypes(*sizes, *pointers, compiled.user_data.ctypes.data)
    return status, *(array.tolist() for array in arrays[1:])


def logp(compiled, point, size=2):
    return call(compiled.compiled_logp_func, compiled, [size], point, 2, 1)


def expand(compiled, point, size=3):
    return call(compiled.compiled_expand_func, compiled, [2, size], point, 3)


def test_the_installed_nutpie_takes_our_functions(compiled):
    functions = compiled.compiled_logp_func, compiled.compiled_expand_func
    assert {function._pyfunc.__module__ for function in functions} == {nutpie_patch.__name__}, (
        f"nutpie {nutpie.__version__} is not as nutpie_patch.py knows it, so each fit starts ten "
        "seconds later. Compare its C functions with ours, and add it to KNOWN_RELEASES."
    )


def test_they_give_the_logp_the_gradient_and_the_values(compiled):
    assert logp(compiled, [1, 10]) == (0, [3, 2], [30])
    assert expand(compiled, [1, 10]) == (0, [1, 10, 30])


def test_they_read_new_data_of_another_shape(compiled):
    changed = compiled.with_data(table=np.arange(12.0).reshape(3, 4), shift=-8)
    assert logp(changed, [1, 10]) == (0, [8, 3], [30])
    assert expand(changed, [2, 10]) == (0, [2, 10, 38])
    assert logp(compiled, [1, 10]) == (0, [3, 2], [30])


def test_they_report_faults_by_nutpies_codes(compiled):
    raising, no_gradient, no_logp = [101, 0], [0, 100], [-np.inf, 0]
    assert [logp(compiled, point)[0] for point in (raising, no_gradient, no_logp)] == [1, 3, 4]
    assert expand(compiled, raising)[0] == -2
    assert logp(compiled, [0, 0], size=1)[0] == expand(compiled, [0, 0], size=2)[0] == -1


def test_a_model_without_our_kernels_is_left_to_nutpie(compiled):
    with pm.Model() as model:
        pm.Normal("x")
    function = nutpie.compile_pymc_model(model).compiled_logp_func
    assert function._pyfunc.__module__ == "nutpie.compile_pymc"


def test_a_graph_compiled_in_pieces_gives_the_same_and_stays_usable(monkeypatch):
    monkeypatch.setattr(nutpie_patch, "_LEAST_OPERATIONS", 1)
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        pm.Potential("potential", Weighted.apply(2 * x, pm.Data("table", TABLE), 7))
        joins = pt.concatenate([x, x**2]), pt.concatenate([x, x**2, x**3])  # one key in the cache
        pm.Deterministic("sum", joins[1][joins[0].argmax() + 2])
    compiled = nutpie.compile_pymc_model(model)
    assert not compiled.logp_func.vm.jit_fn.overloads
    assert logp(compiled, [1, 10]) == (0, [6, 4], [53])
    assert logp(compiled, [51, 0])[0] == 1
    assert compiled.compiled_expand_func._pyfunc.__module__ == nutpie_patch.__name__
    assert expand(compiled, [1, 10]) == (0, [1, 10, 1000])
    assert compiled.logp_func(np.array([1.0, 10]))[0] == 53


def test_the_patch_is_gone_once_a_model_is_compiled_and_returns_for_the_next(compiled):
    again = nutpie.compile_pymc_model(queue_like_model())
    assert again.compiled_logp_func._pyfunc.__module__ == nutpie_patch.__name__
    assert not is_patched()


@pytest.mark.usefixtures("unpatched")
@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("nutpie.__version__", "9.0.0", "does not know nutpie 9.0.0"),
        ("nutpie.compile_pymc._make_c_expand_func", None, "_make_c_expand_func is missing"),
        ("nutpie.compile_pymc._make_c_logp_func", lambda n_dim: None, "has changed"),
    ],
)
def test_another_nutpie_is_left_alone_with_one_warning(monkeypatch, name, value, reason):
    monkeypatch.setattr(name, value)
    with pytest.warns(PerformanceWarning, match=reason) as warned:
        [nutpie_patch.patch_nutpie() for _ in range(2)]
    assert len(warned) == 1
    assert not is_patched()


@pytest.mark.usefixtures("unpatched")
def test_another_pytensor_gives_one_warning_and_the_same_logp(monkeypatch):
    monkeypatch.setattr(nutpie_patch, "_INNER", "renamed")
    with pytest.warns(PerformanceWarning, match="PyTensor's cached operations") as warned:
        compiled = nutpie.compile_pymc_model(queue_like_model())
    assert len(warned) == 1
    assert logp(compiled, [1, 10]) == (0, [3, 2], [30])


@pytest.mark.usefixtures("unpatched")
def test_the_patch_can_be_switched_off(monkeypatch):
    monkeypatch.setenv("PYMC_QUEUES_PLAIN_NUTPIE", "1")
    nutpie_patch.patch_nutpie()
    assert not is_patched()
