"""``pymc-queues review``: what happened, and why it differed from the plan."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.cli.arguments import (
    Parser,
    add_counting_flags,
    add_output_flags,
    add_reading_flags,
    add_target_flags,
)


def parse_arguments(argv: Sequence[str]) -> Namespace:
    """`target` and `counting` are None unless they were given, as a plan may have its own."""
    parser = Parser(
        prog="pymc-queues review",
        description="Show what happened by day, hour, type of call and agent. It needs no fit, and "
        "counts every call, also those that came while the centre was closed, unless --hours is "
        "given.",
    )
    parser.add_files("+", "a dated log in one file or several, or a report by interval")
    add = parser.add_argument_group("the review").add_argument
    against = (
        "a plan's folder: sets each day beside it, says why they differ, and gives the targets"
    )
    add("--against", type=Path, metavar="FOLDER", help=against)
    targets = add_target_flags(add)
    add_counting_flags(add)
    add("--roster", type=Path, help="who was on duty (default: as the calls show)")
    add_output_flags(add, "queue-review", "a folder (default: {})")
    add_reading_flags(parser)
    parser.set_defaults(counting=None)
    usual = targets.overall
    arguments = parser.parse(argv)
    arguments.target = None if targets.overall is usual else targets.overall
    arguments.by_type = targets.by_type
    return arguments
