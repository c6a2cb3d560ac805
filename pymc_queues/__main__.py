"""``python -m pymc_queues`` and ``pymc-queues``."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from pymc_queues.arguments.paths import matching
from pymc_queues.cli import (
    backtest,
    fit,
    forecast,
    inspect,
    network,
    plan,
    review,
    staff,
    today,
    waits,
)
from pymc_queues.jobs.signals import stops_as_interrupts
from pymc_queues.kernels.compiler.collector import rare_collections
from pymc_queues.reports.flags import in_terms_of_flags

_COMMANDS = {"plan": plan, "backtest": backtest, "staff": staff, "inspect": inspect}
_COMMANDS |= {"network": network, "forecast": forecast, "review": review, "today": today}
_COMMANDS |= {"waits": waits}


def _names_a_command(words: list[str]) -> bool:
    """A log may have a command's name. It counts as the log, unless a file or --calls follows."""
    if not words or words[0] not in _COMMANDS:
        return False
    follows = "".join(words[1:2])
    return not os.path.isfile(words[0]) or os.path.isfile(follows) or "--calls" in words


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words.pop(0) if _names_a_command(words) else "fit"
    arguments = _COMMANDS.get(command, fit).parse_arguments(words)
    if hasattr(arguments, "files"):
        arguments.files = [path for pattern in arguments.files for path in matching(pattern)]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe's encoding may lack a label's letters
            stream.reconfigure(errors="backslashreplace")
    stops: list[int] = []
    try:
        with stops_as_interrupts(stops), rare_collections():
            progress = import_module("pymc_queues.jobs.progress")
            with progress.compiler_notes(console := progress.new_console()):
                import_module(f"pymc_queues.jobs.{command}").run(arguments, console)
    except (Exception, KeyboardInterrupt) as error:
        # A sampler or a compiler may turn an interruption into an error of its own.
        if stops or isinstance(error, KeyboardInterrupt):
            with suppress(OSError):  # after SIGHUP there may be no terminal
                print("pymc-queues: interrupted; no file was left half written.", file=sys.stderr)
            return 128 + (stops[0] if stops else signal.SIGINT)
        if not isinstance(error, ValueError | OSError):
            raise
        print(f"pymc-queues: {in_terms_of_flags(error)}", file=sys.stderr)
        return 1
    if argv is None:  # the process ends here, and a final garbage collection would take a second
        gc.freeze()
    return 0


if __name__ == "__main__":
    sys.exit(main())
