"""``pymc-queues FILE``: the fit of a queue with hidden busy periods."""

import argparse
from collections.abc import Sequence

from pymc_queues import __version__
from pymc_queues.arguments import limits
from pymc_queues.cli import values
from pymc_queues.cli.arguments import (
    Parser,
    add_counting_flags,
    add_output_flags,
    add_reading_flags,
    whole_number,
)


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="pymc-queues",
        description="Fit a queue with hidden busy periods to a call log, and report its waits and "
        "abandonment with 90% intervals. With no file, it runs on a simulated day.",
        epilog="There are nine other commands, each with its own --help. `pymc-queues inspect "
        "FILE` shows how a file is read, `pymc-queues forecast FILE` forecasts "
        "the calls, `pymc-queues plan FILE` makes next week's shifts from "
        "weeks of calls, `pymc-queues backtest FILE` tries its model on those weeks, "
        "`pymc-queues today` updates a plan during the day, `pymc-queues review FILE` shows what "
        "happened, `pymc-queues waits FILE` forecasts waits where the servers are not seen, "
        "`pymc-queues network FILE` fits the stations of a process log, and `pymc-queues staff` "
        "is an Erlang calculator.",
    )
    files = "a call log, in one file or several: CSV, TSV, Excel or Parquet, packed or not"
    parser.add_files("*", files)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add_reading_flags(parser)

    add = parser.add_argument_group("the fit").add_argument
    states, draws = whole_number(1, limits.STATES), whole_number(10, limits.DRAWS_IN_A_CHAIN)
    add("--states", type=states, default=2, help="hidden states (default: 2)")
    servers = "agents serving, so not wrapping up or away (default: as the log shows)"
    add("--servers", type=whole_number(1, limits.SERVERS), help=servers)
    add("--draws", type=draws, default=1000, help="in each of 4 chains (default: 1000)")
    add(
        "--target", type=values.target, help="like 80/20: staff to answer 80%% of calls within 20 s"
    )
    add("--asa", type=values.seconds, help="the longest mean wait of the answered calls, like 15s")
    add_counting_flags(add)
    out = "a folder for the results (default: {}), or a name ending in .nc"
    add_output_flags(add, "queue-report", out)
    return parser.parse(argv)
