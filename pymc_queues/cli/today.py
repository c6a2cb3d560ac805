"""``pymc-queues today``: whether a day under way will meet its targets, and what would help."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.cli.arguments import Parser, add_output_flags, add_reading_flags, whole_number

_LEAST_DRAWS, _MOST_DRAWS = 60, 5000


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues today",
        description="Update a plan with the calls so far, with no new fit. It gives the chance "
        "that the day still meets its targets, the hours that are short, and the changes that "
        "help most.",
    )
    parser.add_argument("plan", type=Path, help="the folder that `pymc-queues plan` wrote")
    parser.add_files(
        "*", "the calls so far, or their report by interval; earlier days may be in it"
    )
    add = parser.add_argument_group("the day").add_argument
    add("--now", help='like 11:00 or "2024-03-04 11:00" (default: the last moment of the calls)')
    absent = 'who is missing, like "Ada,Ben"; of unnamed shifts, their hours, like 09:00-17:00'
    add("--absent", action="append", default=[], help=absent)
    draws = "the simulated days behind each chance (default: 200 to 500, by the centre's size)"
    add("--draws", type=whole_number(_LEAST_DRAWS, _MOST_DRAWS), help=draws)
    add_output_flags(add, "queue-today")
    add_reading_flags(parser)
    return parser.parse(argv)
