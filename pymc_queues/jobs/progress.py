"""Telling the user what a command is waiting for."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

_LONGEST_SILENCE, _REMINDER = 2.0, 15.0  # seconds


def new_console() -> Console:
    # Labels and paths come from the user, so nothing printed is read as markup.
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def step(console: Console, doing: str, has_bar: bool = False) -> Iterator[None]:
    """Print what the block is `doing`, unless it ends at once, and again while it lasts.

    A block that `has_bar` shows its own progress, but only on a terminal.
    """
    ended, began = threading.Event(), time.monotonic()

    def report() -> None:
        if not (has_bar and console.is_terminal) and not ended.wait(_LONGEST_SILENCE):
            console.print(f"{doing}...", style="dim")
            while not ended.wait(_REMINDER):
                console.print(f"{doing}: {time.monotonic() - began:,.0f} s so far", style="dim")

    (reporter := threading.Thread(target=report)).start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()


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
