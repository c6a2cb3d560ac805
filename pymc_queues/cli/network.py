"""``pymc-queues network``: the stations of a process log."""

import math
from argparse import ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path

from pymc_queues.arguments import limits
from pymc_queues.cli import values
from pymc_queues.cli.arguments import Parser, add_format_flags, add_output_flags, whole_number


def _count(text: str) -> float:
    if text.strip().lower() in ("inf", "unlimited", "∞"):
        return math.inf
    return whole_number(1, limits.SERVERS)(text.strip())


def _servers(text: str) -> float | list[float] | dict[str, float]:
    items = [item.rpartition("=") for item in text.split(",")]
    if len({bool(equals) for _, equals, _ in items}) > 1:
        raise ArgumentTypeError(f"{text!r} is not like 2,5,inf or Triage=2,Beds=5,Recovery=inf")
    if items[0][1]:
        return {name.strip(): _count(count) for name, _, count in items}
    counts = [_count(count) for _, _, count in items]
    return counts if len(counts) > 1 else counts[0]


def _stay(text: str) -> float | tuple[float]:
    """A plain number is in the log's unit. Any other is in seconds, in a tuple."""
    is_plain = text.replace(".", "", 1).isdecimal()
    return values.amount(text) if is_plain else (values.seconds(text, "h"),)


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues network",
        description="Say where the time of a process log's cases goes, beside what the log shows, "
        "and where more staff would help. It fits a network of queues if that passes its checks, "
        "and otherwise a process with teams, working hours and outside delays.",
    )
    add = parser.add_argument
    add("file", type=Path, help="a process log (CSV, Excel or XES), or a log of tasks' events")
    add(
        "--model",
        choices=["auto", "network", "process"],
        default="auto",
        help="which to fit (default: auto, the network if it passes its checks)",
    )
    add(
        "--calendar",
        metavar="HOURS",
        help='a process\'s working hours, like "Mon-Fri 09:00-17:00" (default: as the log shows)',
    )
    add(
        "--servers",
        type=_servers,
        help="for a network: like 2,5,inf in the stations' sorted order, or "
        "Triage=2,Beds=5,Recovery=inf (default: as the log shows)",
    )
    add("--target", type=_stay, help="find the servers or people for this mean stay, like 12h")
    add("--confidence", type=values.share, default=0.9, help="in that target (default: 90%%)")
    add("--window", nargs=2, metavar=("FROM", "TO"), help="when the log shows everything")
    draws = whole_number(100, limits.DRAWS_IN_A_CHAIN)
    add(
        "--draws",
        type=draws,
        default=1000,
        help="in each of a network's four chains (default: 1000)",
    )
    add_output_flags(add, "queue-network")
    add_format_flags(parser, of_calls=False)
    return parser.parse_args(argv)
