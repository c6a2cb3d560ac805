"""The flags that the commands share."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from pymc_queues.cli import values

# A prefix that one of these shares with another flag, as --hand does, means the other.
_RARER_FLAGS = {
    *("--approximate", "--arrival-shape", "--handling-shape", "--patience-shape"),
    *("--asa", "--counting", "--short-abandon"),
    *("--full-time", "--interval", "--least-agents", "--shift-weeks", "--starts"),
    *("--rest", "--staff"),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See --help.\n")

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Files may come between the flags."""
        flags = {"--help", *re.findall(r"--[\w-]+", self.format_usage())}

        def expanded(word: str) -> str:
            start, equals, value = word.partition("=")
            common = [flag for flag in flags - _RARER_FLAGS if flag.startswith(start)]
            is_prefix = len(start) > 2 and start not in flags and len(common) == 1
            return common[0] + equals + value if is_prefix else word

        return self.parse_intermixed_args(list(map(expanded, argv)))

    def add_files(self, nargs: str, help: str) -> None:
        self.add_argument("files", nargs=nargs, type=Path, metavar="file", help=help)


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        if most is not None and int(text) > most:
            raise argparse.ArgumentTypeError(f"{text} is over the limit of {most:,}")
        return int(text)

    return parse


def _hours(text: str) -> tuple[str, str]:
    parts = re.split(r"\s*[-–]\s*", text)
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a span of hours like 07:00-24:00")
    return parts[0], parts[1]


def _where(text: str) -> tuple[str, str]:
    column, _, value = (part.strip() for part in text.partition("="))
    if not column or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not a column and a value, like Queue=Sales")
    return column, value


def _columns(text: str) -> dict[str, str | None]:
    pairs = [item.partition("=") for item in re.split(r",(?=\s*\w+\s*=)", text)]
    if not all(role.strip() and name.strip() for role, _, name in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not like arrival=Queued,start=Answered")
    return {
        role.strip(): None if name.strip() == "None" else name.strip() for role, _, name in pairs
    }


def add_output_flags(
    add: Callable[..., object], folder: str, text: str = "a folder for the results (default: {})"
) -> None:
    add("--seed", type=whole_number(0), help="makes a run repeatable")
    add("--out", type=Path, default=Path(folder), help=text.format(folder))


class TargetFlags:
    """Reads each --target. It keeps those of the types, and returns that of all the calls."""

    def __init__(self) -> None:
        self.overall: tuple[float, float] = (80, 20)
        self.by_type: dict[str, tuple[float, float]] = {}

    def __call__(self, text: str) -> tuple[float, float]:
        kind, equals, target = (part.strip() for part in text.rpartition("="))
        if equals and not kind:
            raise argparse.ArgumentTypeError(f"{text!r} names no type, as Sales=90/10 does")
        if kind:
            self.by_type[kind] = values.target(target)
        else:
            self.overall = values.target(target)
        return self.overall


def add_target_flags(add: Callable[..., object]) -> TargetFlags:
    """--target. Once the flags are parsed, the result has the targets `by_type`."""
    text = "80/20 is 80%% of calls in 20 s; repeat it for a type of call, like Sales=90/10"
    add("--target", type=(targets := TargetFlags()), default=targets.overall, help=text)
    return targets


def add_counting_flags(add: Callable[..., object]) -> None:
    rules = ["offered", "answered", "without-short", "abandons-in-time"]
    text = f"the calls that a service level counts: {', '.join(rules)} (default: offered)"
    add("--counting", choices=rules, default="offered", metavar="RULE", help=text)
    short = "the wait within which an abandonment is short (default: 5s)"
    add("--short-abandon", type=values.wait, help=short)


def add_calendar_flags(add: Callable[..., object], covariates: bool = True) -> None:
    add("--country", help="whose holidays the centre has, like US or CA-BC")
    add("--holiday", action="append", help="a further date, past or later, whose calls are unusual")
    if covariates:
        add("--covariates", type=Path, help="a file with a row for each date, past and later")


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `jobs.reading` needs, beside a command's own positional `files`."""
    add = parser.add_argument_group("which calls").add_argument
    add("--date", action="append", help="a date like 1999-01-04; repeat it for several")
    hours = "the hours of each day, like 07:00-24:00 (default: as the calls show)"
    add("--hours", type=_hours, help=hours)
    add("--group", action="append", help="a type of call; repeat it for several")
    add_format_flags(parser)


def add_format_flags(parser: argparse.ArgumentParser, of_calls: bool = True) -> None:
    title = "reading the files; all are detected where possible"
    add = parser.add_argument_group(title).add_argument
    example = (
        "arrival=Queued,start=Answered,end=Ended" if of_calls else "case=Patient,activity=Step"
    )
    add("--columns", type=_columns, help=f'like "{example}"')
    if of_calls:
        add("--where", type=_where, action="append", help="the rows to read, like Queue=Sales")
        add("--duration-unit", help="ms, s, min, h or d: of waits and talks that are plain numbers")
    add("--time-unit", help="ms, s, min, h or d: the unit of plain numbers and of the report")
    add("--time-zone", help="the centre's zone, like Europe/Paris")
    add("--dayfirst", action="store_true", default=None, help="03/04/2024 is 3 April")
    add("--monthfirst", action="store_false", default=None, dest="dayfirst", help="it is 4 March")
    add("--decimal", choices=[".", ","], metavar="MARK", help='"." or ","')
    add("--encoding", help="like cp1252")
    add("--drop-invalid", action="store_true", help="list faulty rows and go on without them")
