"""``pymc-queues forecast``: the calls of the days to come, from counts or a log."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.cli.arguments import (
    Parser,
    add_calendar_flags,
    add_output_flags,
    add_reading_flags,
)


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues forecast",
        description="Forecast the calls by interval, day and week, with their 90% bands. It learns "
        "weekdays, holidays, the day of the month, the time of year and growth.",
    )
    parser.add_files("+", "counts by day or by interval, a dated log, or a saved fit")
    add = parser.add_argument_group("the forecast").add_argument
    add("--from", dest="first", help="its first date (default: the day after the counts)")
    add("--to", dest="last", help="its last date (default: it has four weeks)")
    add_calendar_flags(add)
    add("--so-far", type=Path, help="the counts or calls that came after those, for an update")
    add("--no-backtest", action="store_true", help="do not try the model on past weeks")
    add_output_flags(add, "queue-forecast", "a folder (default: {})")
    add_reading_flags(parser)
    return parser.parse(argv)
