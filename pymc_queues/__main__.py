"""``python -m pymc_queues`` and ``pymc-queues``."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from pymc_queues.cli import backtest, fit
from pymc_queues.kernels.compiler.collector import rare_collections
from pymc_queues.reports.flags import in_terms_of_flags

_COMMANDS = {"backtest": backtest}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # A log may happen to have a command's name.
    named = bool(words) and words[0] in _COMMANDS and not Path(words[0]).is_file()
    command = words.pop(0) if named else "fit"
    arguments = _COMMANDS.get(command, fit).parse_arguments(words)
    try:
        with rare_collections():
            progress = import_module("pymc_queues.jobs.progress")
            with progress.compiler_notes(console := progress.new_console()):
                import_module(f"pymc_queues.jobs.{command}").run(arguments, console)
    except (ValueError, OSError) as error:
        print(f"pymc-queues: {in_terms_of_flags(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pymc-queues: interrupted; nothing was written.", file=sys.stderr)
        return 130
    if argv is None:  # the process ends here, and a last search for garbage would take a second
        gc.freeze()
    return 0


if __name__ == "__main__":
    sys.exit(main())
