"""A user's labels: normalizing them, and escaping them for terminals, sheets and file names."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import pandas as pd

from pymc_queues.arguments.aliases import Label

LONGEST_FILE_NAME = 60
DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def as_list[Item](given: Item | Iterable[Item]) -> list[Item]:
    """One item or several, as a list. Text is one item."""
    several = pd.api.types.is_list_like(given)
    return list(cast(Iterable[Item], given)) if several else [cast(Item, given)]


def printable(label: object, width: int = 60) -> str:
    r"""`label` on one line of at most `width` characters, with control characters spelled out.

    >>> print(printable("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    text = "".join(
        repr(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Zl", "Zp") else letter
        for letter in str(label)[: width + 1]
    )
    return text if len(text) <= width else text[: width - 3] + "..."


def folded(label: str) -> str:
    """`label` normalized for comparison: ignoring case, width, spacing and a last full stop.

    >>> folded("Sales.") == folded("SALES") != folded("Sale")
    True
    """
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return text[:-1].rstrip() if len(text) > 1 and text[-1] in ".。" else text


def spreadsheet_text[Cell](label: Cell) -> Cell | str:
    """`label` with a leading apostrophe if a spreadsheet would run it as a formula.

    >>> spreadsheet_text("=1+1"), spreadsheet_text("sales"), spreadsheet_text(-1)
    ("'=1+1", 'sales', -1)
    """
    if not isinstance(label, str):
        return label
    start = unicodedata.normalize("NFKC", label).lstrip()
    return f"'{label}" if start.startswith(tuple("=+-@")) or label[:1] in ("\t", "\r") else label


def spreadsheet_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with `spreadsheet_text` applied to its cells, index and column names."""
    safe = frame.map(spreadsheet_text).rename(index=spreadsheet_text, columns=spreadsheet_text)
    safe.index.names = [spreadsheet_text(name) for name in safe.index.names]
    return safe


def write_for_excel(frame: pd.DataFrame, path: Path, **options: bool | str) -> None:
    """As CSV. Excel takes a file for UTF-8 only if it begins with a byte-order mark."""
    text = frame.to_csv(lineterminator="\n", **options)
    path.write_text(text, "ascii" if text.isascii() else "utf-8-sig", errors="replace")


def file_name(label: Label) -> str:
    """A name for a file that stays in its folder on every system, and differs for each label.

    A label that had to change ends in a digest of itself. So does one with capitals, as some
    file systems ignore case.

    >>> file_name("1999-01-04"), file_name("../Sales")
    ('1999-01-04', 'Sales-...')
    """
    text = str(label)
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:LONGEST_FILE_NAME]
    if stem and stem == text == text.lower() and not DEVICE.fullmatch(stem):
        return stem
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:10]
    return f"{stem or 'label'}-{digest}"
