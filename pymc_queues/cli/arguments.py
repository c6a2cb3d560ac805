"""The command line's flags. This module imports nothing heavy."""

import argparse
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NoReturn

from pymc_queues import __version__

# How the library's messages name an argument, and the flag that stands for it here.
_FLAGS = {
    r"""invalid=["']drop["']""": "--drop-invalid",
    r"dayfirst=True": "--dayfirst",
    r"dayfirst=False": "--monthfirst",
    r"\bfirst=(?=,)": "--first",
    r"\b(time_zone|time_unit|decimal|encoding|servers|roster|first)=": lambda m: (
        f"--{m[1].replace('_', '-')} "
    ),
    r"\bcolumns=\{(.*?)\}": lambda m: f'--columns "{_as_pairs(m[1])}"',
    r"\bcolumns=": "--columns",
}


def _as_pairs(dictionary: str) -> str:
    return re.sub(r"""["']""", "", re.sub(r"""(?<=["']): """, "=", dictionary)).replace(", ", ",")


def in_terms_of_flags(error: Exception | str) -> str:
    """An error or a note on one line, naming flags where it names arguments."""
    message = " ".join(str(error).split())
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)  # type: ignore[call-overload]
    return message


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See --help.\n")


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse


def require_writable(files: Iterable[Path]) -> None:
    """Checked before a fit, so that a wrong --out costs no waiting."""
    for path in files:
        existing = next(folder for folder in path.absolute().parents if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise ValueError(
                f"--out: cannot write in {existing}. Name a folder that you can write in."
            )
        if path.is_dir():
            raise ValueError(f"--out: {path} is a folder. Move it, or choose another --out.")


def _hours(text: str) -> tuple[str, str]:
    parts = re.split(r"\s*[-–]\s*", text)
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a span of hours like 07:00-24:00")
    return parts[0], parts[1]


def _target(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)%?\s*/\s*(\d+(?:\.\d+)?)s?\s*", text)
    if not match or not 1 <= float(match[1]) < 100:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like 80/20: a percentage from 1 to below 100, then seconds"
        )
    return float(match[1]), float(match[2])


def _columns(text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in re.split(r",(?=\s*\w+\s*=)", text)]
    if not all(role.strip() and name.strip() for role, _, name in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not like arrival=Queued,start=Answered")
    return {role.strip(): name.strip() for role, _, name in pairs}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `reading.read_files` needs, beside a command's own positional `files`."""
    add = parser.add_argument_group("which calls").add_argument
    add("--date", action="append", help="a date like 1999-01-04; repeat it for several")
    add(
        "--hours",
        type=_hours,
        help="the hours of each day, like 07:00-24:00 (default: as the calls show)",
    )
    add("--group", action="append", help="a type of call; repeat it for several")

    reading = parser.add_argument_group("reading the files; all are detected where possible")
    add = reading.add_argument
    add("--columns", type=_columns, help='like "arrival=Queued,start=Answered,end=Ended"')
    add("--time-unit", help="ms, s, min, h or d: the unit of plain numbers and of the report")
    add("--time-zone", help="the centre's zone, like Europe/Paris")
    add("--dayfirst", action="store_true", default=None, help="03/04/2024 is 3 April")
    add("--monthfirst", action="store_false", default=None, dest="dayfirst", help="it is 4 March")
    add("--decimal", choices=[".", ","], metavar="MARK", help='"." or ","')
    add("--encoding", help="like cp1252")
    add("--drop-invalid", action="store_true", help="list faulty rows and go on without them")


def reading_flags(arguments: argparse.Namespace) -> list[str]:
    """The flags with which another command reads all the days of the same files alike."""
    given = {
        "--hours": "-".join(arguments.hours or ()),
        "--columns": ",".join(map("=".join, (arguments.columns or {}).items())),
        "--time-unit": arguments.time_unit,
        "--time-zone": arguments.time_zone,
        "--decimal": arguments.decimal,
        "--encoding": arguments.encoding,
    }
    flags = [word for pair in given.items() if pair[1] for word in pair]
    if arguments.dayfirst is not None:
        flags.append("--dayfirst" if arguments.dayfirst else "--monthfirst")
    return flags + ["--drop-invalid"] * arguments.drop_invalid


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(
        prog="pymc-queues",
        description="Fit a queue with hidden busy periods to a call log, and report its waits and "
        "abandonment with 90% intervals. With no file, it runs on a simulated day.",
        epilog="`pymc-queues backtest FILE...` tries the model of the agents on duty on weeks of "
        "calls. It has a --help of its own.",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="file",
        help="a call log, in one file or several: CSV, TSV, Excel or Parquet, packed or not",
    )
    add("--version", action="version", version=f"%(prog)s {__version__}")

    add_reading_flags(parser)

    add = parser.add_argument_group("the fit").add_argument
    add("--states", type=whole_number(1), default=2, help="hidden states (default: 2)")
    add(
        "--servers",
        type=whole_number(1),
        help="agents serving, so not wrapping up or away (default: as the log shows)",
    )
    add("--draws", type=whole_number(10), default=1000, help="in each of 4 chains (default: 1000)")
    add("--target", type=_target, help="like 80/20: staff to answer 80%% of calls within 20 s")
    add("--seed", type=whole_number(0), help="makes a run repeatable")
    add(
        "--out",
        type=Path,
        default=Path("queue-report"),
        help="a folder for the results (default: queue-report), or a name ending in .nc",
    )

    return parser.parse_intermixed_args(argv)
