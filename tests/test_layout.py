"""The package stays easy to find one's way in."""

import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "pymc_queues").rglob("*.py"))


def test_no_folder_has_more_than_twenty_source_files():
    ((folder, files),) = Counter(path.parent for path in SOURCES).most_common(1)
    assert files <= 20, f"Split {folder}."


def test_each_folder_of_tests_mirrors_one_of_the_package():
    apart = {"benchmarks", "calibration", "promises", "usage"}
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    mirrors = [folder for folder in folders if folder.parts[0] not in apart]
    assert mirrors
    assert [f for f in mirrors if not (ROOT / "pymc_queues" / f / "__init__.py").exists()] == []


def test_any_is_on_at_most_one_parameter_in_twenty():
    annotations = [
        ast.unparse(node.annotation)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.arg) and node.annotation
    ]
    assert sum(bool(re.search(r"\bAny\b", text)) for text in annotations) <= len(annotations) / 20


def is_kernel(node):
    return isinstance(node, ast.FunctionDef) and any(
        ast.unparse(decorator).startswith("kernel") for decorator in node.decorator_list
    )


def test_only_kernels_name_a_kernel_that_has_no_entry_from_python():
    """A call from Python would crash the process."""
    files = [*SOURCES, *ROOT.glob("tests/**/*.py")]
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in files}
    hidden = {
        path: {node.name for node in tree.body if is_kernel(node) and node.name[0] == "_"}
        for path, tree in trees.items()
    }
    assert any(hidden.values())
    found = []
    for path, tree in trees.items():
        names = set(hidden[path])
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                there = hidden.get(ROOT / f"{node.module.replace('.', '/')}.py", set())
                names |= there & {alias.name for alias in node.names}
        for statement in (node for node in tree.body if not is_kernel(node)):
            used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
            found += [f"{path.name}: {name}" for name in used & names]
    assert found == []
