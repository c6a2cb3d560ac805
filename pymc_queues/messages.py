"""How the package tells its user something: warnings, the log, and text that names arguments."""

import contextlib
import functools
import json
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

# Frames in these files lie between the user's line and ours. Python matches no whole file name.
_NOT_THE_USERS = (str(Path(__file__).parent), functools.__file__[:-1], contextlib.__file__[:-1])

logger = logging.getLogger("pymc.queues")


class QueueWarning(UserWarning):
    """Every warning that pymc-queues raises. Filter on this class, or on one of its subclasses."""


class DataWarning(QueueWarning):
    """A log or a roster looks wrong, or lacks something that had to be assumed."""


class ApproximationWarning(QueueWarning):
    """A result is approximate or simulated, where an exact one might be expected."""


class ConvergenceWarning(QueueWarning):
    """The draws of a sampler, or an estimate from them, may be unreliable."""


class MisfitWarning(QueueWarning):
    """A model misses its own log, or the log plainly breaks one of its assumptions."""


class PerformanceWarning(QueueWarning, RuntimeWarning):
    """An optimization does not apply. Results are the same, but take longer."""


def warn(text: str, category: type[QueueWarning]) -> None:
    """Raise a warning that points to the user's own line."""
    warnings.warn(category(text), skip_file_prefixes=_NOT_THE_USERS)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide the messages of a model that is built again, as they have been shown already."""
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    finally:
        logger.disabled = was_disabled


class Argument(NamedTuple):
    """An argument that a message names, with the value to pass if there is one.

    `spelling` replaces the usual ``name=value`` in the Python text.
    """

    name: str
    value: object = None
    spelling: str = ""

    def __str__(self) -> str:
        return self.spelling or f"{self.name}={'' if self.value is None else _literal(self.value)}"


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(x)}" for k, x in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


class Message(str):
    """Text that keeps the arguments it names as data, so the command line can print its flags.

    It reads as a Python user needs it. Adding strings to it, `joined` and ``str(error)`` keep the
    arguments; an f-string or ``str.join`` loses them.

    Examples
    --------
    >>> message = Message("Correct the row, or pass ", Argument("invalid", "drop"), ".")
    >>> print("line 3: " + message)
    line 3: Correct the row, or pass invalid="drop".
    >>> [argument.name for argument in message.arguments]
    ['invalid']
    """

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: str | Argument) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else (part,) for part in parts)
        message.parts = tuple(part for group in nested for part in group)
        return message

    @classmethod
    def about(cls, name: str, text: str = "") -> "Message":
        """Text that begins with an argument's bare name."""
        return cls(Argument(name, spelling=name), text)

    @classmethod
    def joined(cls, separator: str, texts: Iterable[str | Argument]) -> "Message":
        return cls(*[part for text in texts for part in (separator, text)][1:])

    @property
    def arguments(self) -> list[Argument]:
        return [part for part in self.parts if isinstance(part, Argument)]

    def spelled(self, spell: Callable[[Argument], str]) -> str:
        """The text, with each argument as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Argument) else part for part in self.parts)

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __str__(self) -> "Message":
        return self

    def __reduce__(self) -> tuple[type["Message"], tuple[str | Argument, ...]]:
        return Message, self.parts
