"""Telling the user what a command is waiting for."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

_LONGEST_SILENCE = 2.0  # seconds


def new_console() -> Console:
    # Labels and paths come from the user, so nothing printed is read as markup.
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def step(console: Console, doing: str) -> Iterator[None]:
    """Print what the block is `doing`, unless it ends at once."""
    timer = threading.Timer(_LONGEST_SILENCE, console.print, [f"{doing}..."], {"style": "dim"})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


class _Printer(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(record.getMessage(), style="dim")


@contextmanager
def compiler_notes(console: Console) -> Iterator[None]:
    """Print the compiler's notes with the report, which silences the rest of PyMC's log."""
    logger, printer = logging.getLogger("pymc.queues.compiler"), _Printer(console)
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)
        logger.propagate = propagate
