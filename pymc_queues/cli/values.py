"""Targets, durations and shares as people type them."""

import math
import re
from argparse import ArgumentTypeError

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_UNITS = {"s(ec(ond)?s?)?": 1, "m(in(ute)?s?)?": 60, "h(rs?|ours?)?": 3600, "d(ays?)?": 86_400}


def target(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)%?\s*/\s*(\d+(?:\.\d+)?)s?\s*", text)
    if not match or not 1 <= float(match[1]) < 100:
        raise ArgumentTypeError(
            f"{text!r} is not like 80/20: a percentage from 1 to below 100, then seconds"
        )
    return float(match[1]), float(match[2])


def amount(text: str, zero: bool = False) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (0 < number < math.inf or (zero and number == 0)):
        raise ArgumentTypeError(f"{text!r} is not a number {'of 0 or more' if zero else 'above 0'}")
    return number


def share(text: str) -> float:
    """0.9, 90% and 90 are the same."""
    number = amount(text.strip().removesuffix("%"), zero=True)
    number /= 100 if number > 1 or "%" in text else 1
    if number >= 1:
        raise ArgumentTypeError(f"{text!r} is not a share below 100%, like 0.9 or 90%")
    return number


def wait(text: str, bare: str = "s") -> float:
    """In seconds. A `bare` number has that unit, and 4:18 starts with minutes, or with hours."""
    word = text.strip().lower()
    if re.fullmatch(r"\d+(:[0-5]\d){1,2}", word):
        parts = [int(part) for part in word.split(":")]
        parts += [0] * (bare == "h" and len(parts) == 2)
        return float(sum(part * 60**place for place, part in enumerate(reversed(parts))))
    word += bare * bool(re.fullmatch(_NUMBER, word))
    if re.fullmatch(rf"({_NUMBER}\s*({'|'.join(_UNITS)})\s*)+", word):
        return sum(
            float(number)
            * next(size for names, size in _UNITS.items() if re.fullmatch(names, unit))
            for number, unit in re.findall(rf"{_NUMBER}\s*([a-z]+)", word)
        )
    raise ArgumentTypeError(f"{text!r} is not a length of time like 258s, 4.5min, 7h30min or 4:18")


def seconds(text: str, bare: str = "s") -> float:
    if not (length := wait(text, bare)):
        raise ArgumentTypeError(f"{text!r} must be longer than 0")
    return length
