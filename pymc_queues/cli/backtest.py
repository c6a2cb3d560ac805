"""``pymc-queues backtest``: a model's errors on held-out days."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.cli import arguments


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = arguments.Parser(
        prog="pymc-queues backtest",
        description="Refit the workforce model week by week, on earlier days alone, and set its "
        "errors in abandonment, service level and mean wait beside those of Erlang A. For counts, "
        "set the errors of each day's calls beside those of a planner's rule.",
    )
    parser.add_files("+", "a dated call log, in one or more files, or a file of counts")
    arguments.add_reading_flags(parser)
    add = parser.add_argument_group("the backtest").add_argument
    add("--first", help="the first date to predict (default: the working week after two weeks)")
    add("--every", default="7D", help="the time between fits, like 14D (default: 7D)")
    add(
        "--given",
        choices=["arrivals", "roster"],
        default="arrivals",
        help="tell the model each period's arrivals and roster (default), or its roster alone",
    )
    add("--roster", type=Path, help="a file of shifts or headcounts (default: as the calls show)")
    arguments.add_calendar_flags(add)
    within = "the service level's seconds (default: 20)"
    add("--within", type=arguments.whole_number(0), default=20, help=within)
    arguments.add_counting_flags(add)
    arguments.add_output_flags(add, "queue-backtest")
    return parser.parse(argv)
