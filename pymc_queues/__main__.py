"""``python -m pymc_queues`` and ``pymc-queues``."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.cli import backtest
from pymc_queues.cli.arguments import in_terms_of_flags, parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # A log may happen to have a command's name.
    is_backtest = words[:1] == ["backtest"] and not Path(words[0]).is_file()
    arguments = backtest.parse_arguments(words[1:]) if is_backtest else parse_arguments(words)
    try:
        from pymc_queues.cli.job import run  # after parsing, so that --help answers at once

        (backtest.run if is_backtest else run)(arguments)
    except (ValueError, OSError) as error:
        print(f"pymc-queues: {in_terms_of_flags(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pymc-queues: interrupted; nothing was written.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
