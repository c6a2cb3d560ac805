"""Rows with several spells, and time off duty within a shift."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Codes, Floats, Integers, Mask
from pymc_queues.readers.cells import values
from pymc_queues.readers.intervals.columns import RANGE
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Table

_CLOCK = r"\d[\d:.h]*(?: ?[aApP]\.?(?:[mM]\.?)?)?"
_SHORT_RANGE = rf"^({_CLOCK}) ?(?:-|–|—|to) ?({_CLOCK})$"
_BETWEEN_RANGES = rf"\s*(?:[/,;&+|\n]|\band\b|\s)\s*(?={_CLOCK} ?(?:-|–|—|to) ?\d)"
_BEGINS, _ENDS = "start|begin|from|in", "end|finish|stop|until|to|out"
_BREAK = re.compile("lunch|break|meal|pause|dinner")


class Parts(NamedTuple):
    """For each row of the new `table`: the row that it came from, and whether it is a break."""

    table: Table
    source: Integers
    is_break: Mask


def _halves(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Cells such as "09:00-17:00" or "9am to 5pm" as a start and an end. Others have no end."""
    halves = [text, pa.nulls(len(text), text.type)]
    for pattern in (RANGE, _SHORT_RANGE):
        ranged = values.matches(text, pattern)
        for side, half in enumerate(halves):
            part = pc.replace_substring_regex(text, pattern, f"\\{side + 1}")
            halves[side] = pc.if_else(ranged, pc.utf8_trim_whitespace(part), half)
    return halves[0], halves[1]


def _ranges(text: pa.Array) -> list[tuple[pa.Array, pa.Array]]:
    """The first span in each cell, then the second, and so on."""
    cells, codes = values.distinct(text)
    split = [re.split(_BETWEEN_RANGES, cell) for cell in cells.to_pylist()]
    split = [
        parts if re.fullmatch(_SHORT_RANGE, parts[0]) else [cell]
        for parts, cell in zip(split, cells.to_pylist(), strict=True)
    ]
    nth = ([(x[n : n + 1] or [""])[0] for x in split] for n in range(max(map(len, split))))
    return [_halves(pa.array(column, text.type).take(codes)) for column in nth]


def _further_spans(
    table: Table, found: Mapping[str, str]
) -> list[tuple[list[str], pa.Array, pa.Array]]:
    """Pairs of columns such as "Start 2" and "End 2", and columns of spans such as "Lunch"."""
    free = {normalize(name): name for name in table.names if name not in found.values()}
    spans: list[tuple[list[str], pa.Array, pa.Array]] = []
    for key, name in free.items():
        is_break = bool(_BREAK.search(key))
        if not (is_break or re.search(r"\d|second|split|pm", key)):
            continue
        stems = {key[: x.start()] + "{}" + key[x.end() :] for x in re.finditer(_BEGINS, key)}
        ends = (stem.format(word) for stem in stems for word in _ENDS.split("|"))
        if other := next(filter(None, map(free.get, ends)), None):
            # One clocks out for lunch, and back in.
            names = [other, name] if is_break and "out" in normalize(other) else [name, other]
            spans.append((names, table.text(names[0]), table.text(names[1])))
        elif table.native(name) is None and values.matches(table.text(name), _SHORT_RANGE).any():
            spans += [([name], *halves) for halves in _ranges(table.text(name))]
    return spans


def one_row_for_each_span(table: Table, found: dict[str, str]) -> Parts:
    name, rows = found["start"], np.arange(len(table))
    spans = [([name], table.text(name), table.text(found["end"]))] if "end" in found else []
    if not spans and table.native(name) is None:
        spans = [([name], *halves) for halves in _ranges(table.text(name))]
        if spans[0][2].null_count < len(table):
            found["end"] = f"end of {name}"
            table.put(name, spans[0][1])
            table.put(found["end"], spans[0][2])
    if "end" not in found or len(spans := spans + _further_spans(table, found)) == 1:
        return Parts(table, rows, np.zeros(len(table), bool))
    kept = [rows[table.used]]
    kept += [rows[table.used & values.matches(start, r"\d")] for _, start, _ in spans[1:]]
    source = np.concatenate(kept)
    columns = {other: table.text(other).take(source) for other in table.names}
    _, starts, ends = zip(*spans, strict=True)
    for role, texts in (("start", starts), ("end", ends)):
        parts = (text.take(own) for text, own in zip(texts, kept, strict=True))
        columns[found[role]] = pa.concat_arrays([x.cast(pa.large_string()) for x in parts])
    breaks = [bool(_BREAK.search(normalize(names[0]))) for names, _, _ in spans]
    longer = table.reshaped(columns, source)
    longer.roles |= {name: name for names, _, _ in spans[1:] for name in names}
    return Parts(longer, source, np.repeat(breaks, list(map(len, kept))))


def on_duty(
    person: Codes, start: Floats, end: Floats, is_off: Mask
) -> tuple[Integers, Floats, Floats]:
    """Each person's spans on duty, joined where they meet and less those off duty.

    It returns a row of that person for each spell, and the spell's start and end.
    """
    rows, sign = np.tile(np.arange(len(start)), 2), np.repeat([1, -1], len(start))
    steps = {"on": sign * ~is_off[rows], "off": sign * is_off[rows]}
    events = pd.DataFrame({"person": person[rows], "time": np.r_[start, end], **steps})
    counts = events.groupby(["person", "time"]).sum().cumsum()  # each person's steps add up to 0
    working = ((counts["on"] > 0) & (counts["off"] == 0)).to_numpy(np.int8)
    change, (who, times) = np.diff(working, prepend=0), counts.index.to_frame().to_numpy().T
    first = pd.Series(np.arange(len(start))).groupby(person).first()
    return first[who[change > 0]].to_numpy(), times[change > 0], times[change < 0]
