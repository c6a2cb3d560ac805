"""The library's messages and arguments, as the command line's flags."""

import argparse
import json
import re
import shlex
from collections.abc import Mapping

from pymc_queues.messages import Argument, Message

# The arguments whose flag is not their own name.
_OWN_FLAGS = {
    'invalid="drop"': "--drop-invalid",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    'given="roster"': "--given roster",
    "window=(open, close)": "--date and --hours",
}

# How the library's messages name an argument, and the flag that stands for it here.
_FLAGS = {
    r"""invalid=["']drop["']""": "--drop-invalid",
    r"dayfirst=True": "--dayfirst",
    r"dayfirst=False": "--monthfirst",
    r"\bfirst=(?=,)": "--first",
    r"^adjust\b": "--adjust",
    r'given="roster"': "--given roster",
    r"\b(time_zone|time_unit|duration_unit|decimal|encoding|servers|roster|first|covariates)"
    r"=(?=(\S?))": (lambda m: f"--{m[1].replace('_', '-')}{' ' * (m[2] not in ',.;)')}"),
    r"\b(columns|where)=(\{.*?(?:\"|None)\})": lambda m: f"--{m[1]} {_as_pairs(m[2])}",
    r"\bwindow=\(open, close\)": "--date and --hours",
    r"\bwindow=(?= )": "--window",
    r"\bcolumns=": "--columns",
}


def _as_pairs(dictionary: str) -> str:
    """`{"start": "Answered at"}` as a shell takes it: `"start=Answered at"`."""
    try:
        items = json.loads(dictionary.replace(": None", ': "None"')).items()
        pairs = ",".join(f"{key}={value}" for key, value in items)
    except ValueError:
        pairs = re.sub(r"""["'{}]""", "", dictionary.replace('": ', "=")).replace(", ", ",")
    return shlex.quote(pairs) if re.search(r'["$`\\!]', pairs) else f'"{pairs}"'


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
    message = " ".join(Message(str(error)).spelled(_as_flag).split())
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)  # type: ignore[call-overload]
    return message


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
