"""``pymc-queues plan``: from weeks of calls to the shifts of the days that follow."""

import argparse
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from pymc_queues.arguments import limits
from pymc_queues.arguments.adjustments import has_time
from pymc_queues.cli import values
from pymc_queues.cli.arguments import (
    Parser,
    add_calendar_flags,
    add_counting_flags,
    add_output_flags,
    add_reading_flags,
    add_target_flags,
    whole_number,
)


def _shifts(text: str) -> dict[str, float] | list[str]:
    costs = {}
    for name, _, cost in (item.partition("=") for item in text.split(",")):
        length = values.seconds(name, bare="h")
        costs[f"{length:g}s"] = values.amount(cost) if cost else None
    if len({cost is None for cost in costs.values()}) > 1:
        raise argparse.ArgumentTypeError("give a cost for every length or for none: 8h=160,4h=90")
    return {name: cost for name, cost in costs.items() if cost} or list(costs)


def _adjustments(text: str) -> list[tuple[str, float]]:
    pairs = [item.partition("=") for item in text.split(",")]
    if not all(factor for _, _, factor in pairs):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date and a factor, like 2024-04-02=1.3"
        )
    return [(date.strip(), values.amount(factor, zero=True)) for date, _, factor in pairs]


def _handling(text: str) -> float | str:
    """Seconds, or a change such as -10% as it was written."""
    if "%" not in text:
        return values.seconds(text)
    if (
        not re.fullmatch(r"[+-]\d+(\.\d*)?%", text.strip())
        or not -90 <= float(text.strip()[:-1]) <= 900
    ):
        raise argparse.ArgumentTypeError(f"{text!r} is not a change like -10% or +5%")
    return text.strip()


def _joined_changes(words: Sequence[str]) -> list[str]:
    """argparse would take -10% for a flag, unless it is joined to its own."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1].startswith("--han") and re.match(r"-\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="pymc-queues plan",
        description="Say who must work when, so that each day meets a target. It takes some weeks "
        "of calls, or a report by interval. With no file, it runs on simulated weeks.",
    )
    parser.add_files("*", "a dated log or report, or a saved fit")

    add = parser.add_argument_group("what each day must achieve").add_argument
    targets = add_target_flags(add)
    add_counting_flags(add)
    add("--confidence", type=values.share, default=0.9, help="that a day does (default: 90%%)")
    add("--floor", type=values.share, help="for any interval (default: 3/4 of the target)")
    add("--mean-wait", type=values.seconds, help="the most, like 30s")
    add("--asa", type=values.seconds, help="the most average speed of answer, like 15s")
    add("--abandon", type=values.share, help="the most who may hang up, like 5%%")
    add("--occupancy", type=values.share, help="the most time busy, not idle, like 85%%")

    add = parser.add_argument_group("the plan").add_argument
    add("--from", dest="first", help="its first date (default: the day after the log)")
    add("--to", dest="last", help="its last date (default: it has seven days)")
    add("--shifts", type=_shifts, help="their lengths (default: 8h,4h), or costs: 8h=160,4h=90")
    pause = "30min/6h gives each shift of over 6 hours a break of 30 minutes"
    add("--break", dest="breaks", metavar="RULE", help=pause)
    add("--staff", type=Path, help="a file of people and their contracts, for a rota by name")
    rest = "the least between two shifts of one of the staff (default: 11h)"
    add("--rest", type=partial(values.wait, bare="h"), help=rest)
    starts = "when shifts may start, like 07:00-10:00,12:00 (default: at any interval)"
    add("--starts", help=starts)
    add("--interval", type=values.seconds, help="15min, 20min, 30min or 1h (default: the model's)")
    agents = whole_number(1, limits.SERVERS)
    add("--least-agents", type=agents, default=1, help="the fewest on duty while it is open")
    add("--most-agents", type=agents, help="the most on duty at once")
    add("--shrinkage", type=values.share, default=0, help="for leave and training, like 15%%")
    adjust = (
        "a factor on the calls of a date, of dates or of hours, like 2024-04-02=1.3, "
        "2024-04-02..2024-04-05=1.1 or '2024-04-02 10:00-12:00=2'; 0 closes a date"
    )
    add("--adjust", type=_adjustments, action="extend", default=[], help=adjust)
    add_calendar_flags(add)
    add("--counts", type=Path, help="a longer file of counts, by day or interval, for the forecast")
    handling = "a what-if, like -10%%; or the mean, like 240s, for counts that lack it"
    add("--handling", type=_handling, help=handling)
    add("--patience", type=values.seconds, help="the mean wait before a caller hangs up, likewise")
    add("--roster", type=Path, help="its past days are fitted, and its later ones are evaluated")
    weeks = whole_number(1, limits.WEEKS)
    near = "that get shifts (default: all of up to 6, and otherwise 2)"
    add("--shift-weeks", type=weeks, help=near)
    hours = partial(values.seconds, bare="h")
    add("--full-time", type=hours, default=40 * 3600, help="a week's hours (default: 40h)")
    add("--weeks", type=weeks, default=8, help="the most to fit, from the log's end (default: 8)")
    most_calls = "in those weeks, if there are over two (default: 200000)"
    add("--most-calls", type=whole_number(1), default=200_000, help=most_calls)
    add("--no-backtest", action="store_true", help="do not try the model on the log's last week")
    add_output_flags(add, "queue-plan", "a folder (default: {})")
    add_reading_flags(parser)
    arguments = parser.parse(_joined_changes(argv))
    arguments.by_type, arguments.handling_factor = targets.by_type, 1.0
    if isinstance(change := arguments.handling, str):
        arguments.handling, arguments.handling_factor = None, 1 + float(change[:-1]) / 100
    if arguments.rest is not None and not arguments.staff:
        parser.error("--rest is between two shifts of one person, so it needs --staff")
    arguments.rest = 11 * 3600 if arguments.rest is None else arguments.rest
    for flag, date in (("--from", arguments.first), ("--to", arguments.last)):
        if date and has_time(date):
            parser.error(f"{flag} is {date!r}, but a plan is of whole days, so leave the time out")
    return arguments
