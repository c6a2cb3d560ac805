"""Column names: how they are compared, the units in them, and which row holds them."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from pymc_queues.arguments.aliases import Label
from pymc_queues.logs.clock import UNIT_NAMES

SEARCHED_ROWS = 60
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE_HEADING = re.compile(
    r"(?i)(?:[a-z]{2,9}[.,]? +)?(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?/\d\d?"
    rf"|\d\d?[ .-]+{_MONTH}(?:[ .,-]+\d+)?|{_MONTH}[ .]+\d\d?(?:,? \d+)?)(?:[ T]00:00(?::00)?)?"
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def normalize(text: Label) -> str:
    """The letters and digits of `text` in lower case, so that spelling habits do not matter."""
    folded = unicodedata.normalize("NFKC", str(text)).casefold()
    return "".join(filter(str.isalnum, folded.replace("%", "percent")))  # keeps % apart from counts


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's normalized name and unit: ("wait", "s") for "Wait (sec)" or "wait_s"."""
    if "%" not in name and (remark := _BRACKETED.search(name)):
        stem, unit = name[: remark.start()], normalize(remark[1]).removeprefix("in")
        return normalize(stem or name), UNIT_NAMES.get(unit)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    if len(words) > 1 and words[-1].lower() in UNIT_NAMES.keys() - {"day", "d", "hour"}:
        kept = words[:-2] if words[-2].lower() == "in" and len(words) > 2 else words[:-1]
        return normalize("".join(kept)), UNIT_NAMES[words[-1].lower()]
    return normalize(name), None


def _known_as(cell: str, known: Collection[str]) -> str | None:
    return next((name for name in (normalize(cell), split_unit(cell)[0]) if name in known), None)


def find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int]:
    """Which of the first rows names the columns, and how many `known` names it has."""
    filled = [[cell for cell in row if cell.strip()] for row in rows[:SEARCHED_ROWS]]
    hits = [
        len({_known_as(cell, known) for cell in row if not cell[0].isdigit()} - {None})
        for row in filled
    ]
    # A title or a line of details has fewer cells than the rows of the table.
    widths = sorted(len(row) for row in filled if row)
    usual = widths[len(widths) // 2] if widths else 0
    worded = [sum(not cell.strip()[0].isdigit() for cell in row) for row in filled]
    dated = [sum(bool(DATE_HEADING.fullmatch(cell.strip())) for cell in row) for row in filled]
    across = [row for row, count in enumerate(dated) if count >= max(3, usual / 2)]
    if len(across) == 1 and max(hits) < 3 and any(filled[across[0] + 1 :]):  # a rota's heading
        return across[0], hits[across[0]]
    if max(hits, default=0) >= 2:
        return max(range(len(hits)), key=lambda row: (hits[row], -row)), max(hits)
    wide = [row for row, count in enumerate(worded) if count >= max(usual, 2)]
    first = next(iter(wide), next((row for row, cells in enumerate(filled) if cells), 0))
    return first, hits[first] if hits else 0
