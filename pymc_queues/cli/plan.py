"""``pymc-queues plan``: from weeks of calls to the shifts of the days that follow."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.arguments import limits
from pymc_queues.cli import values
from pymc_queues.cli.arguments import (
    Parser,
    add_calendar_flags,
    add_output_flags,
    add_reading_flags,
    whole_number,
)


def _shifts(text: str) -> dict[str, float]:
    costs = {}
    for name, _, cost in (item.partition("=") for item in text.split(",")):
        length = values.seconds(name, bare="h")
        costs[f"{length:g}s"] = values.amount(cost) if cost else None
    if len({cost is None for cost in costs.values()}) > 1:
        raise argparse.ArgumentTypeError("give a cost for every length or for none: 8h=160,4h=90")
    return {name: cost or float(name[:-1]) / 3600 for name, cost in costs.items()}


def _adjustments(text: str) -> list[tuple[str, float]]:
    pairs = [item.partition("=") for item in text.split(",")]
    if not all(factor for _, _, factor in pairs):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date and a factor, like 2024-04-02=1.3"
        )
    return [(date.strip(), values.amount(factor, zero=True)) for date, _, factor in pairs]


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="pymc-queues plan",
        description="Say who must work when, so that each day meets a target. It takes some weeks "
        "of calls, or a report by interval. With no file, it runs on simulated weeks.",
    )
    parser.add_files("*", "a dated log or report, or a saved fit")

    add = parser.add_argument_group("what each day must achieve").add_argument
    add("--target", type=values.target, default=(80, 20), help="80/20 is 80%% of calls in 20 s")
    add("--confidence", type=values.share, default=0.9, help="that a day does (default: 90%%)")
    add("--floor", type=values.share, help="for any interval (default: 3/4 of the target)")
    add("--mean-wait", type=values.seconds, help="the most, like 30s")
    add("--abandon", type=values.share, help="the most who may hang up, like 5%%")
    add("--occupancy", type=values.share, help="the most time on duty in calls, like 85%%")

    add = parser.add_argument_group("the plan").add_argument
    add("--from", dest="first", help="its first date (default: the day after the log)")
    add("--to", dest="last", help="its last date (default: it has seven days)")
    add("--shifts", type=_shifts, help="their lengths (default: 8h,4h), or costs: 8h=160,4h=90")
    add("--most-agents", type=whole_number(1, limits.SERVERS), help="the most on duty at once")
    add("--shrinkage", type=values.share, default=0, help="for leave and training, like 15%%")
    adjust = "a factor on a date's calls, like 2024-04-02=1.3; 0 closes it"
    add("--adjust", type=_adjustments, action="extend", default=[], help=adjust)
    add_calendar_flags(add)
    add("--counts", type=Path, help="a longer file of counts, by day or interval, for the forecast")
    add("--handling", type=values.seconds, help="the mean, like 240s, for counts that lack it")
    add("--patience", type=values.seconds, help="the mean wait before a caller hangs up, likewise")
    add("--roster", type=Path, help="its past days are fitted, and its later ones are evaluated")
    weeks = whole_number(1, limits.WEEKS)
    add("--weeks", type=weeks, default=8, help="the most to fit, from the log's end (default: 8)")
    most_calls = "in those weeks, if there are over two (default: 200000)"
    add("--most-calls", type=whole_number(1), default=200_000, help=most_calls)
    add("--no-backtest", action="store_true", help="do not try the model on the log's last week")
    add_output_flags(add, "queue-plan", "a folder (default: {})")
    add_reading_flags(parser)
    return parser.parse_intermixed_args(argv)
