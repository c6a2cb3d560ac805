"""A cache key that changes with a module's source, and with that of all that it imports."""

import ast
import re
import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from importlib.util import decode_source, resolve_name
from pathlib import Path
from typing import NamedTuple

_THIS_PACKAGE = __name__.partition(".")[0]
_KEYWORD = re.compile(r"import\b")


class _Source(NamedTuple):
    digest: str
    imported: frozenset[str]


@cache
def source_hash(module: str) -> str:
    """Hash of a loaded module and of every module that its import statements lead to.

    Imports are followed within the module's own top-level package and within this one.
    """
    if _location(module) is None:
        raise FileNotFoundError(f"Kernels are compiled from source files, and {module} has none.")
    reached, pending = {module}, [module]
    while pending:
        new = _read(pending.pop()).imported - reached
        reached |= new
        pending += new
    listing = "".join(f"{name} {_read(name).digest}\n" for name in sorted(reached))
    return sha256(listing.encode()).hexdigest()


@cache
def _location(module: str) -> Path | None:
    """A module's file or a package's folder. Unlike `find_spec`, this imports nothing."""
    top, *parts = module.split(".")
    for root in getattr(sys.modules[top], "__path__", ()):
        folder = Path(root, *parts)
        if (folder / "__init__.py").is_file():
            return folder
        if (file := folder.with_suffix(".py")).is_file():
            return file
        if folder.is_dir():
            return folder
    lone_file = getattr(sys.modules[top], "__file__", None)
    return Path(lone_file) if lone_file and not parts else None


@cache
def _is_package(module: str) -> bool:
    location = _location(module)
    return location is not None and location.is_dir()


@cache
def _read(module: str) -> _Source:
    file, package = _location(module), module.rpartition(".")[0]
    assert file is not None
    if _is_package(module):
        file, package = file / "__init__.py", module
        if not file.exists():
            return _Source("", frozenset())
    source = decode_source(file.read_bytes())
    followed = {module.partition(".")[0], _THIS_PACKAGE}
    imported = (
        name
        for node in ast.walk(_parse_through_last_import(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in _modules_used(node, package, followed)
    )
    return _Source(sha256(source.encode()).hexdigest(), frozenset(filter(_location, imported)))


def _parse_through_last_import(source: str) -> ast.Module:
    """Parse a module up to its last import. Whole files would take ten times as long."""
    last = max((match.end() for match in _KEYWORD.finditer(source)), default=0)
    try:
        return ast.parse(source[:last] + source[last:].partition("\n\n")[0])
    except SyntaxError:  # the blank line was inside a statement
        return ast.parse(source)


def _modules_used(
    statement: ast.Import | ast.ImportFrom, package: str, followed: set[str]
) -> Iterator[str]:
    if isinstance(statement, ast.Import):
        for alias in statement.names:
            if (top := alias.name.partition(".")[0]) in followed:
                yield from _with_members(alias.name if alias.asname else top)
        return
    origin = resolve_name("." * statement.level + (statement.module or ""), package)
    if origin.partition(".")[0] not in followed:
        return
    yield origin
    if _is_package(origin):
        for alias in statement.names:
            member = f"{origin}.{alias.name}"
            yield from _with_members(member if _location(member) else origin)


def _with_members(module: str) -> Iterator[str]:
    """A module and, for a package, all modules in it, as its attributes can reach any of them."""
    yield module
    if _is_package(module) and (folder := _location(module)):
        for file in folder.rglob("*.py"):
            parts = file.relative_to(folder).with_suffix("").parts
            yield ".".join((module, *parts)).removesuffix(".__init__")
