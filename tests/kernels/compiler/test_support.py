"""The fence fits the installed Numba, notices one that differs, and has no gaps."""

import re
from pathlib import Path

import llvmlite
import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import pymc_queues
from pymc_queues.kernels.compiler import support

PACKAGE = Path(pymc_queues.__file__).parent
FENCE = Path(support.__file__).parent


def test_the_fence_fits_the_installed_numba():
    assert list(support.differences()) == [], (
        f"Numba {numba.__version__} with llvmlite {llvmlite.__version__} differs from what "
        "kernels/compiler relies on, so users get the slow fallback. Adapt the code that uses the "
        "names listed, and then support.py."
    )


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.base.BaseContext.remove_user_function",
        "numba.core.caching.FunctionCache",
        "numba.core.callconv.CPUCallConv.call_function",
        "numba.core.cgutils.alloca_once_value",
        "numba.core.codegen.CPUCodeLibrary._get_module_for_linking",
        "numba.extending.register_model",
        "llvmlite.binding.add_symbol",
        "llvmlite.ir.VectorType",
    ],
)
def test_a_missing_name_is_noticed(monkeypatch, name):
    with monkeypatch.context() as changed:
        changed.delattr(name)
        found = list(support.differences())
    assert name.rpartition(".")[2] in " ".join(found)


def test_other_parameters_are_noticed(monkeypatch):
    name = "numba.core.base.BaseContext.insert_user_function"
    monkeypatch.setattr(name, lambda self, fndesc, func, libs=(): None)
    (difference,) = support.differences()
    assert "insert_user_function takes fndesc, func, libs" in difference


def test_a_cache_that_would_ignore_our_key_is_noticed(monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "__init__", lambda self, **arguments: None)
    (difference,) = support.differences()
    assert "_source_stamp" in difference


def test_the_fallback_can_be_asked_for(monkeypatch):
    monkeypatch.delenv("PYMC_QUEUES_PLAIN_NUMBA", raising=False)
    assert support._may_use_internals()
    monkeypatch.setenv("PYMC_QUEUES_PLAIN_NUMBA", "1")
    assert not support._may_use_internals()


def test_the_check_names_all_that_code_generation_uses():
    use = re.compile(r"\b(?:binding|builder|cgutils|context|convention|IRBuilder)\.(\w+)")
    used = {name for file in FENCE.glob("*.py") for name in use.findall(file.read_text())}
    checked = re.findall(r"\w+", " ".join([*support.ATTRIBUTES.values(), *support._PARAMETERS]))
    assert used - set(checked) == set()


def test_nothing_outside_the_fence_reaches_into_numba():
    internals = re.compile(
        r"llvmlite"
        r"|(?<![.\w])numba(\.| import .*\b)(core(?!\.event| import event$)|extending|np|cpython)\b"
        r"|\.(overloads|targetctx|typingctx|fndesc)\b"
        r"|compiler(\.| import .*\b)(addresses|blas|caching|plain|quad|registers)\b",
        re.MULTILINE,
    )
    files = [file for file in PACKAGE.rglob("*.py") if file.parent != FENCE]
    found = {str(file): match[0] for file in files if (match := internals.search(file.read_text()))}
    assert found == {}
