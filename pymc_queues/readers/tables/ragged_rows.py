"""Diagnoses rows with too few or too many cells, from the types of the other rows' cells."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

EMPTY, NUMBER, WORD = "empty", "number", "word"
_DATE = r"\d{1,4}([-/.])\d\d?\1\d{1,4}"
_CELL_TYPES = {
    EMPTY: re.compile(r"(?i)|-+|n/?a|nan|null|none|unknown|\\N"),
    "date": re.compile(_DATE),
    "timestamp": re.compile(rf"{_DATE}[ T,]+\d\d?:\d\d[\d:.,+-]*(Z| ?[AaPp][Mm]| [A-Z]{{3,4}})?"),
    "clock": re.compile(r"\d+:\d\d[\d:.,]*( ?[aApP][mM])?"),
    NUMBER: re.compile(r"[-+]?[\d.,]+"),
}
_ZEROS = str.maketrans("123456789", "0" * 9)
_MAX_TRIES = 300
_MAX_DIAGNOSES = 10_000  # each is slow, and a file with more has no regular rows

Cuts = tuple[tuple[int, int, int], ...]  # for each gap: its cell, and where it begins and ends


def _cell_type(cell: str) -> str:
    return next((name for name, form in _CELL_TYPES.items() if form.fullmatch(cell.strip())), WORD)


class RaggedRows:
    """Repairs rows in which spaces stand for a tab, and finds those whose cells have shifted."""

    def __init__(self, sample: Sequence[list[str]], separator: str, header: int) -> None:
        widths = Counter(len(cells) for cells in sample if len(cells) > 1)
        # Where empty last cells are omitted, rows of full width may be the minority.
        whole = [width for width in widths if width >= header]
        self.width = max(whole, key=lambda width: (widths[width], -width), default=0)
        self.separator = separator
        usual = [cells for cells in sample if len(cells) == self.width]
        usual = usual[: 20_000 // max(self.width, 1) + 10]
        observed = [set(map(_cell_type, set(column))) for column in zip(*usual, strict=True)]
        self._writes_empty_last = bool(observed) and any(not cells[-1] for cells in usual)
        self._column_types = [types - {EMPTY} for types in observed]
        self._diagnoses: dict[tuple[str, ...], Cuts | None] = {}
        self.repaired: list[int] = []
        self.shifted: list[int] = []
        self.short: list[int] = []

    def repair(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """The rows, repaired where possible. Records the line of each irregular one."""
        for line, cells in rows:
            if len(cells) != self.width and len(cells) > 1 and self._column_types:
                form = tuple(cell.translate(_ZEROS) for cell in cells)
                if form not in self._diagnoses and len(self._diagnoses) < _MAX_DIAGNOSES:
                    self._diagnoses[form] = self._diagnose(cells)
                if (cuts := self._diagnoses.get(form, ())) is None:
                    self.shifted.append(line)
                elif cuts:
                    self.repaired.append(line)
                    cells = _cut(cells, cuts)
                elif len(cells) < self.width and self._writes_empty_last and "".join(cells).strip():
                    self.short.append(line)
            yield line, cells

    def _fits(self, types: Sequence[str]) -> bool:
        return all(
            kind == EMPTY or not observed or kind in observed
            for kind, observed in zip(types, self._column_types, strict=False)
        )

    def _diagnose(self, cells: list[str]) -> Cuts | None:
        """Where to split the row's cells, if anywhere; or None if they have shifted."""
        types, lacking = list(map(_cell_type, cells)), self.width - len(cells)
        fits = self._fits(types)
        if self.separator == "\t" and lacking > 0:
            gaps = [
                (index, *gap.span())
                for index, cell in enumerate(cells)
                for gap in re.finditer(r"(?<=\S) {2,}(?=\S)" if fits else r"(?<=\S) +(?=\S)", cell)
            ]
            gaps.sort(key=lambda gap: gap[1] - gap[2])  # the widest first
            for cuts in itertools.islice(itertools.combinations(gaps, lacking), _MAX_TRIES):
                if self._fits(list(map(_cell_type, _cut(cells, cuts)))):
                    return cuts
        if fits:
            return ()
        added, removed = [EMPTY] * lacking, max(-lacking, 0)
        places = range(min(len(cells), _MAX_TRIES))
        moved = (types[:place] + added + types[place + removed :] for place in places)
        return None if any(map(self._fits, moved)) else ()


def _cut(cells: list[str], cuts: Cuts) -> list[str]:
    cells = list(cells)
    for index, begins, ends in sorted(cuts, reverse=True):
        cells[index : index + 1] = cells[index][:begins], cells[index][ends:]
    return cells
