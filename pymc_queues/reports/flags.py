"""The library's messages and arguments, as the command line's flags."""

import argparse
import shlex
from collections.abc import Mapping

from pymc_queues.messages import Argument, Message

# The arguments whose flag is not their own name.
_OWN_FLAGS = {
    'invalid="drop"': "--drop-invalid",
    "breaks": "--break",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    'given="roster"': "--given roster",
    "window=(open, close)": "--date and --hours",
}


def _as_flag(argument: Argument) -> str:
    if flag := _OWN_FLAGS.get(str(argument)):
        return flag
    flag, value = f"--{argument.name.replace('_', '-')}", argument.value
    if isinstance(value, Mapping):
        value = ",".join(f"{key}={item}" for key, item in value.items())
    return flag if value is None else f"{flag} {_for_a_shell(str(value))}"


def _for_a_shell(text: str) -> str:
    """Double quotes where they are safe, since Windows' shell knows no others."""
    return shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'


def in_terms_of_flags(error: Exception | str) -> str:
    """An error or a note on one line, naming flags where it names arguments."""
    return " ".join(Message(str(error)).spelled(_as_flag).split())


def reading_flags(arguments: argparse.Namespace) -> list[str]:
    """The flags with which another command reads all the days of the same files alike."""
    given = {
        "--hours": "-".join(arguments.hours or ()),
        "--columns": ",".join(f"{role}={name}" for role, name in (arguments.columns or {}).items()),
        "--duration-unit": arguments.duration_unit,
        "--time-unit": arguments.time_unit,
        "--time-zone": arguments.time_zone,
        "--decimal": arguments.decimal,
        "--encoding": arguments.encoding,
    }
    flags = [word for pair in given.items() if pair[1] for word in pair]
    flags += [word for pair in arguments.where or () for word in ("--where", "=".join(pair))]
    if arguments.dayfirst is not None:
        flags.append("--dayfirst" if arguments.dayfirst else "--monthfirst")
    return flags + ["--drop-invalid"] * arguments.drop_invalid
