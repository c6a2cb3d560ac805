"""The library's messages and arguments, as the command line's flags."""

import argparse
import re

# How the library's messages name an argument, and the flag that stands for it here.
_FLAGS = {
    r"""invalid=["']drop["']""": "--drop-invalid",
    r"dayfirst=True": "--dayfirst",
    r"dayfirst=False": "--monthfirst",
    r"\bfirst=(?=,)": "--first",
    r"^adjust\b": "--adjust",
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
