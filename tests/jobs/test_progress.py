"""What a command says while it waits."""

import io
import logging
import threading

import pytest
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


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_step_reports_again_where_no_bar_is_shown(monkeypatch, terminal):
    class Screen(io.StringIO):
        def write(self, text):
            super().write(text)
            if self.getvalue().count("so far") == 2:
                reminded.set()

    reminded, screen = threading.Event(), Screen()
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0)
    monkeypatch.setattr(progress, "_REMINDER", 0.01)
    with progress.step(Console(file=screen, force_terminal=terminal), "Sampling", has_bar=True):
        assert reminded.wait(0.3 if terminal else 60) != terminal
    assert screen.getvalue().startswith("Sampling...\nSampling: ") != terminal
