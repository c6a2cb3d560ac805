"""Text with no header or no separator: Asterisk logs, SWF workloads and fixed-width tables."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.readers.tables.grid import Grid
from pymc_queues.readers.tables.headers import SEARCHED_ROWS
from pymc_queues.readers.tables.sources import HEAD, check_size, count_lines

ASTERISK_FIELDS = ["time", "callid", "queuename", "agent", "event", "data"]
WORKLOAD_FIELDS = {
    0: "SWF job",
    1: "SWF submit time",
    2: "SWF wait time",
    3: "SWF run time",
    10: "SWF status",
    14: "SWF queue",
}
_WORKLOAD_WIDTH = 18
_ASTERISK_LINE = re.compile(r" *\d[\d .:T-]{8,}(\|[^|]*){3}\| *[A-Za-z]+ *(\||$)")
_WORKLOAD_LINE = re.compile(rf"\s*\d+(\s+-?[\d.]+){{{_WORKLOAD_WIDTH - 1}}}(\s.*)?")
_RULE = re.compile(r" *-{2,}( +-+)+ *")


def read_headerless(content: bytes) -> Grid | None:
    """The table, if the text is in one of this module's formats; else None."""
    head = content[:HEAD].decode(errors="ignore").split("\n")
    rows = [line[:1000] for line in head if line.strip() and line.lstrip()[0] != ";"]
    rows = rows[:SEARCHED_ROWS]
    if not rows:
        return None
    named = any("event" in line.lower() and not _ASTERISK_LINE.match(line) for line in rows[:3])
    if sum(bool(_ASTERISK_LINE.match(line)) for line in rows) > len(rows) / 2 and not named:
        return _read_asterisk(content)
    jobs = sum(bool(_WORKLOAD_LINE.fullmatch(line)) for line in rows)
    if jobs > len(rows) / 2 and rows[0].lstrip()[0].isdigit():
        return _read_workload(content, head)
    for number, line in enumerate(head[1:SEARCHED_ROWS], 1):
        if _RULE.fullmatch(line[:20_000]) and _aligns_with(head[number - 1 : number + 20], line):
            return _read_fixed_width(content, head[number - 1], line, number + 1)
    return None


def _lines(content: bytes) -> pa.Array:
    """The lines of `content`. They keep their line ends, which avoids a copy."""
    check_size(rows=count_lines(content))
    ends = np.flatnonzero(np.frombuffer(content, np.uint8)[:-1] == 10) + 1
    bounds = pa.py_buffer(np.concatenate([[0], ends, [len(content)]]))
    return pa.LargeStringArray.from_buffers(len(ends) + 1, bounds, pa.py_buffer(content))


def _field(cells: pa.ListArray, field: int) -> pa.Array:
    bounds = cells.offsets.to_numpy()
    return cells.values.take(pa.array(bounds[:-1] + field, mask=bounds[:-1] + field >= bounds[1:]))


def _read_asterisk(content: bytes) -> Grid:
    """Asterisk's queue_log has no header and no quoting, and each event has its own fields."""
    cells = pc.split_pattern(_lines(content), "|", max_splits=len(ASTERISK_FIELDS) - 1)
    columns = [_field(cells, field) for field in range(len(ASTERISK_FIELDS))]
    return Grid(ASTERISK_FIELDS, columns, np.arange(len(cells)) + 1, (), "|")


def _read_workload(content: bytes, head: list[str]) -> Grid:
    """The Standard Workload Format: comments, and then 18 numbers for each job, or more."""
    lines = pc.utf8_trim_whitespace(_lines(content))
    rows = np.flatnonzero(pc.match_substring_regex(lines, "^[^;]"))
    cells = pc.ascii_split_whitespace(lines.take(rows))
    widths = np.diff(cells.offsets.to_numpy())
    has_more = np.median(widths) > _WORKLOAD_WIDTH
    odd = rows[(widths < _WORKLOAD_WIDTH) | (widths > _WORKLOAD_WIDTH) & ~has_more] + 1
    comments = (line.lstrip("; \t").partition(":") for line in head if line.lstrip()[:1] == ";")
    return Grid(
        list(WORKLOAD_FIELDS.values()),
        [_field(cells, field) for field in WORKLOAD_FIELDS],
        rows + 1,
        separator=" ",
        shifted=odd.tolist(),
        metadata={key.strip().lower(): value.strip() for key, _, value in comments},
    )


def _aligns_with(lines: list[str], rule: str) -> bool:
    """Whether the lines have a space wherever the rule has one between two columns."""
    gaps = [gap.start() for gap in re.finditer(r" (?=-)", rule) if rule[: gap.start()].strip()]
    kept = [all(not line[gap : gap + 1].strip() for gap in gaps) for line in lines]
    return kept[0] and sum(kept) > 0.8 * len(kept)


def _read_fixed_width(content: bytes, header: str, rule: str, first: int) -> Grid:
    """A fixed-width table, whose columns are marked by the `rule` of dashes under its header."""
    starts = [0, *(run.start() for run in list(re.finditer("-+", rule))[1:])]
    spans = list(zip(starts, [*starts[1:], HEAD], strict=True))
    check_size(rows=count_lines(content), columns=len(spans))
    lines = _lines(content)[first:]
    names = [header[begins:ends].strip() for begins, ends in spans]
    columns = [pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, *span)) for span in spans]
    columns = [pc.if_else(pc.equal(column, ""), None, column) for column in columns]
    return Grid(names, columns, np.arange(len(lines)) + first + 1, separator=" ")
