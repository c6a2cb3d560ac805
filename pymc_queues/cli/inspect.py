"""``pymc-queues inspect``: how a file is read."""

from argparse import Namespace
from collections.abc import Sequence

from pymc_queues.arguments import limits
from pymc_queues.cli.arguments import Parser, add_calendar_flags, add_format_flags, whole_number


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues inspect",
        description="Show how a log, a report, a roster or a process log is read: which column "
        "became what, a few rows, the counts, what was dropped and what looks wrong.",
    )
    parser.add_files("+", "one or more files of one kind")
    add, servers = parser.add_argument, whole_number(1, limits.SERVERS)
    add("--rows", type=whole_number(0, 1000), default=5, help="how many to show (default: 5)")
    add("--servers", type=servers, help="for a file with entry and exit times alone")
    add_calendar_flags(add, covariates=False)
    add_format_flags(parser)
    return parser.parse(argv)
