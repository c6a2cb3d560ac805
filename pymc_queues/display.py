"""The small tables that results show in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MOST_ROWS, _MOST_NOTES = 24, 5


def html_table(title: str, table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """A title, such as the object's repr, then the table's first and last rows, and some notes."""
    body = table.to_html(max_rows=_MOST_ROWS, na_rep="", float_format=_rounded, border=0)
    lines = [f"<p>{escape(note)}</p>" for note in notes]
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"<p>{len(lines) - _MOST_NOTES} more are in .notes.</p>"]
    return f"<div><p><strong>{escape(title.strip('<>'))}</strong></p>{body}{''.join(lines)}</div>"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
