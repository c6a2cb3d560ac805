"""Rows with too few cells or too many, judged by what the other rows hold in each column."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

EMPTY, NUMBER, WORD = "empty", "number", "word"
_DATE = r"\d{1,4}([-/.])\d\d?\1\d{1,4}"
_SHAPES = {
    EMPTY: re.compile(r"(?i)|-+|n/?a|nan|null|none|unknown|\\N"),
    "date": re.compile(_DATE),
    "moment": re.compile(rf"{_DATE}[ T,]+\d\d?:\d\d[\d:.,+-]*(Z| ?[AaPp][Mm]| [A-Z]{{3,4}})?"),
    "clock": re.compile(r"\d+:\d\d[\d:.,]*( ?[aApP][mM])?"),
    NUMBER: re.compile(r"[-+]?[\d.,]+"),
}
_ZEROS = str.maketrans("123456789", "0" * 9)
_MOST_TRIES = 300
_MOST_VERDICTS = 10_000  # each takes a while, and a file with more has no usual row

Cuts = tuple[tuple[int, int, int], ...]  # for each gap: its cell, and where it begins and ends


def _shape(cell: str) -> str:
    return next((name for name, form in _SHAPES.items() if form.fullmatch(cell.strip())), WORD)


class Shapes:
    """Mends rows in which spaces stand for a tab, and finds those whose cells have shifted."""

    def __init__(self, sample: Sequence[list[str]], separator: str, header: int) -> None:
        widths = Counter(len(cells) for cells in sample if len(cells) > 1)
        # Where empty last cells are left out, the whole rows may be few.
        whole = [width for width in widths if width >= header]
        self.width = max(whole, key=lambda width: (widths[width], -width), default=0)
        self.separator = separator
        usual = [cells for cells in sample if len(cells) == self.width]
        usual = usual[: 20_000 // max(self.width, 1) + 10]
        seen = [set(map(_shape, set(column))) for column in zip(*usual, strict=True)]
        self._writes_last = bool(seen) and any(not cells[-1] for cells in usual)
        self._seen = [shapes - {EMPTY} for shapes in seen]
        self._verdicts: dict[tuple[str, ...], Cuts | None] = {}
        self.mended: list[int] = []
        self.shifted: list[int] = []
        self.short: list[int] = []

    def sift(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """The same rows, mended where they can be."""
        for line, cells in rows:
            if len(cells) != self.width and len(cells) > 1 and self._seen:
                form = tuple(cell.translate(_ZEROS) for cell in cells)
                if form not in self._verdicts and len(self._verdicts) < _MOST_VERDICTS:
                    self._verdicts[form] = self._judge(cells)
                if (cuts := self._verdicts.get(form, ())) is None:
                    self.shifted.append(line)
                elif cuts:
                    self.mended.append(line)
                    cells = _cut(cells, cuts)
                elif len(cells) < self.width and self._writes_last and "".join(cells).strip():
                    self.short.append(line)
            yield line, cells

    def _fits(self, shapes: Sequence[str]) -> bool:
        return all(
            shape == EMPTY or not seen or shape in seen
            for shape, seen in zip(shapes, self._seen, strict=False)
        )

    def _judge(self, cells: list[str]) -> Cuts | None:
        """Where to cut the row, if anywhere; or None if its cells have shifted."""
        shapes, lacking = list(map(_shape, cells)), self.width - len(cells)
        fits = self._fits(shapes)
        if self.separator == "\t" and lacking > 0:
            gaps = [
                (index, *gap.span())
                for index, cell in enumerate(cells)
                for gap in re.finditer(r"(?<=\S) {2,}(?=\S)" if fits else r"(?<=\S) +(?=\S)", cell)
            ]
            gaps.sort(key=lambda gap: gap[1] - gap[2])  # the widest first
            for cuts in itertools.islice(itertools.combinations(gaps, lacking), _MOST_TRIES):
                if self._fits(list(map(_shape, _cut(cells, cuts)))):
                    return cuts
        if fits:
            return ()
        added, removed = [EMPTY] * lacking, max(-lacking, 0)
        places = range(min(len(cells), _MOST_TRIES))
        moved = (shapes[:place] + added + shapes[place + removed :] for place in places)
        return None if any(map(self._fits, moved)) else ()


def _cut(cells: list[str], cuts: Cuts) -> list[str]:
    cells = list(cells)
    for index, begins, ends in sorted(cuts, reverse=True):
        cells[index : index + 1] = cells[index][:begins], cells[index][ends:]
    return cells
