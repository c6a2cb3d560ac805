"""``python -m pymc_queues`` and ``pymc-queues``."""

import sys
from collections.abc import Sequence

from pymc_queues.cli.arguments import in_terms_of_flags, parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = parse_arguments(argv)
    try:
        from pymc_queues.cli.job import run  # after parsing, so that --help answers at once

        run(arguments)
    except (ValueError, OSError) as error:
        print(f"pymc-queues: {in_terms_of_flags(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pymc-queues: interrupted; nothing was written.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
