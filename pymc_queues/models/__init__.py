"""Ready-made models, with priors that scale with the data."""

import ast
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

# A family loads on first use, as all of them together take a second. lazy_loader does this for our
# other packages, but it reads no stub that imports from outside its own package.
_MODULES = {
    statement.names[0].name: str(statement.module)
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Callable[..., object]:
    if name not in _MODULES:
        raise AttributeError(f"No {__name__} attribute {name}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
