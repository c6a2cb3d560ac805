"""What a command says while it waits."""

import io
import logging
import threading

from rich.console import Console

from pymc_queues.jobs import progress


def test_a_step_is_named_while_it_lasts(monkeypatch):
    class Screen(io.StringIO):
        def write(self, text):
            super().write(text)
            written.set()

    written, screen = threading.Event(), Screen()
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0)
    with progress.step(Console(file=screen), "Reading"):
        written.wait(60)
        assert screen.getvalue() == "Reading...\n"


def test_a_step_that_ends_first_is_not_named(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 60)
    with progress.step(Console(file=screen), "Reading"):
        pass
    assert screen.getvalue() == ""


def test_the_compilers_notes_pass_while_pymc_is_silenced(caplog):
    screen, logger = io.StringIO(), logging.getLogger("pymc.queues.compiler")
    with caplog.at_level(logging.ERROR, "pymc"):
        with progress.compiler_notes(Console(file=screen)):
            logger.info("Compiling")
        logger.info("Afterwards")
    assert screen.getvalue() == "Compiling\n"
