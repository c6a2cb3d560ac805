"""Joins a date, or a time of day, that is split over several columns."""

import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.table import Table

_NAMES = {
    "year": ("year", "yr", "yyyy", "jahr", "année", "año", "ano", "anno"),
    "month": ("month", "mon", "mm", "monthname", "monthnumber", "monat", "mois", "mes", "mese"),
    "day": ("dayofmonth", "day", "dd", "date", "tag", "jour", "día", "dia", "giorno"),
    "hour": ("hour", "hr", "hh", "hourofday", "starthour", "stunde", "heure", "hora"),
    "minute": ("minute", "min", "startminute", "minuto"),
    "second": ("second", "sec", "ss"),
}
_NO_YEAR = r"^(\pL{3,}\.? \d\d?|\d\d?[ -]\pL{3,}\.?|\d\d?/\d\d?)(,? \d\d?:.*)?$"
_FORMS = {"year": r"(\d\d){1,2}", "month": r"\d\d?|\pL{3,}\.?", "hour": r"\d\d?(:\d\d)*( ?\pL\pL)?"}


def join_date_parts(table: Table) -> dict[str, str]:
    """Join Year, Month and Day into a "date" column, and Hour and Minute into a "time"."""
    parts = {part: name for part in _NAMES if (name := _column(table, part))}
    joined = {}
    if parts.keys() >= {"year", "month", "day"}:
        year = pc.replace_substring_regex(_cells(table, parts["year"]), r"^(\d\d)$", r"20\1")
        cells = [year, *(_cells(table, parts[part]) for part in ("month", "day"))]
        joined["date"] = _put(table, [parts[p] for p in ("year", "month", "day")], cells, "-")
    if "hour" in parts:
        hour = _cells(table, parts["hour"])
        if values.matches(hour, r"^\d\d?( ?\pL\pL)?$").any():
            names = [parts[part] for part in ("hour", "minute", "second") if part in parts]
            rest = [pc.utf8_lpad(_cells(table, name), 2, "0") for name in names[1:]]
            if not rest:
                hour = pc.replace_substring_regex(hour, r"^(\d\d?)( ?\pL\pL)?$", r"\1:00\2")
            joined["time"] = _put(table, names, [hour, *rest], ":")
        else:
            joined["time"] = parts["hour"]
    return joined


def require_year(table: Table, dates: list[str]) -> None:
    """Refuse a month and a day with no year, in two columns or in the cells of one of `dates`."""
    names = [name for part in ("month", "day") if (name := _column(table, part))]
    if len(names) < 2:
        samples = {name: pa.array(table.sample(name, 200), pa.string()) for name in dates}
        names = [
            x for x, own in samples.items() if len(own) and values.matches(own, _NO_YEAR).all()
        ]
    if names:
        listed = " and ".join(f'"{printable(name)}"' for name in names)
        raise table.error(
            f"the dates in {listed} have no year, so their weekdays are not known. Add the year to "
            'them, or give the columns "Year", "Month" and "Day".'
        )


def _column(table: Table, part: str) -> str | None:
    form = rf"^({_FORMS.get(part, r'\d\d?')})(\.0)?$"
    for name in filter(None, map(table.find, _NAMES[part])):
        cells = pa.array(table.sample(name, 200), pa.string())
        if values.matches(cells, form).sum() > 0.8 * len(cells):
            return name
    return None


def _cells(table: Table, name: str) -> pa.Array:
    return pc.replace_substring_regex(values.present(table, name), r"\.0$", "")


def _put(table: Table, names: list[str], cells: list[pa.Array], mark: str) -> str:
    name = mark.join(names) + " (as a time)" * (len(names) == 1)
    table.put(name, pc.binary_join_element_wise(*cells, pa.scalar(mark, cells[0].type)))
    return name
