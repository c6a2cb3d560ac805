"""Holidays by name, from the `holidays` package and from the user."""

import datetime
import difflib
import re
from collections.abc import Mapping
from functools import cache

import pandas as pd

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message

type Holidays = Dates | Mapping[Date, str] | pd.DataFrame

# Only some keep a `minor` holiday, so a centre is taken to ignore one until it shows otherwise.
# The user's own dates are `unnamed`, and each has an effect of its own.
PUBLIC, MINOR, UNNAMED = "public", "minor", "unnamed"
YEARS_AHEAD = 3
_MINOR_CATEGORIES = ("bank", "government", "half_day", "optional")
# Many people take these days off, also where no list has them. They are by days from a holiday.
_OFTEN_KEPT = {
    "Good Friday": {3: "Easter Monday"},
    "Christmas Day": {-1: "Christmas Eve", 1: "Boxing Day", 6: "New Year's Eve"},
}
_QUALIFIER = re.compile(r" \((observed|estimated|observed, estimated)\)")


def holiday_table(
    country: str | None, holidays: Holidays | None, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """The `name` and `kind` of each holiday by date, around `dates` and for some years after.

    The user's own come first. Such a table passes unchanged as `holidays`.
    """
    parts = [_own(holidays)]
    if country is not None:
        years = range(dates[0].year - 1, dates[-1].year + YEARS_AHEAD + 2)
        parts.append(_official(*country_code(country), years))
    table = pd.concat(parts)
    return table[~table.index.duplicated()].sort_index()


def _table(dates: pd.DatetimeIndex, names: list[str], kinds: str | list[str]) -> pd.DataFrame:
    return pd.DataFrame({"name": names, "kind": kinds}, dates.as_unit("ns"), dtype=object)


def _own(holidays: Holidays | None) -> pd.DataFrame:
    if isinstance(holidays, pd.DataFrame) and list(holidays) == ["name", "kind"]:
        return _table(pd.DatetimeIndex(holidays.index), *(list(holidays[x]) for x in holidays))
    if isinstance(holidays, Mapping):
        return _table(as_dates("holidays", list(holidays)), [*map(str, holidays.values())], PUBLIC)
    dates = as_dates("holidays", [] if holidays is None else holidays)
    return _table(dates, list(dates.strftime("%Y-%m-%d")), UNNAMED)


@cache
def _official(country: str, subdivision: str | None, years: range) -> pd.DataFrame:
    from holidays import country_holidays

    def listed(place: str | None, categories: list[str] | None = None) -> dict:
        return country_holidays(country, place, years, language="en_US", categories=categories)

    public = country_holidays(country, subdivision, years, language="en_US")
    everywhere = set(public)
    if subdivision is None:
        everywhere = everywhere.intersection(*(listed(place) for place in public.subdivisions))
    categories = [name for name in _MINOR_CATEGORIES if name in public.supported_categories]
    names = dict(listed(subdivision, categories=categories) if categories else {}) | dict(public)
    for date, name in list(names.items()):
        for days, neighbour in _OFTEN_KEPT.get(name, {}).items():
            names.setdefault(date + datetime.timedelta(days), neighbour)
    plain = {date: _QUALIFIER.sub("", name.partition("; ")[0]) for date, name in names.items()}
    # Places differ in the weekday to which they move a holiday that they all keep.
    kept = {(date.year, plain[date]) for date in everywhere}
    kinds = [PUBLIC if x in public and (x.year, plain[x]) in kept else MINOR for x in names]
    return _table(pd.DatetimeIndex(list(names)), list(plain.values()), kinds)


def country_code(country: str) -> tuple[str, str | None]:
    """The ISO 3166 codes of a country and of its subdivision, or an error with the near ones."""
    from holidays import list_supported_countries
    from holidays.registry import COUNTRIES

    code, _, part = (word.strip() for word in str(country).upper().partition("-"))
    entries = [(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", x[0]), x[1:]) for x in COUNTRIES.values()]
    problem = Message.about("country", f" is {printable(country)!r}, ")
    if not any(code in codes for _, codes in entries):
        spellings = {x.upper(): f"{codes[0]} ({name})" for name, codes in entries for x in codes}
        spellings |= {name.upper(): f"{codes[0]} ({name})" for name, codes in entries}
        near = difflib.get_close_matches(code, spellings, 8, 0.5)
        shown = ", ".join(list(dict.fromkeys(spellings[x] for x in near))[:5])
        raise ValueError(
            problem + "which is no country's ISO 3166 code, such as US or CA-BC."
            f"{f' The nearest are {shown}.' * bool(shown)}"
        )
    code = next(codes[0] for _, codes in entries if code in codes)
    if not part:
        return code, None
    known = {name.upper(): name for name in list_supported_countries()[code]}
    if part not in known:
        choices = f"Its subdivisions are {', '.join(known.values())}." if known else f"Use {code}."
        raise ValueError(problem + f"but {code} has no subdivision {printable(part)}. {choices}")
    return code, known[part]
