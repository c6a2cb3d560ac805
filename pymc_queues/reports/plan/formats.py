"""Dates, spans of the clock and chances, as a plan writes them."""

import numpy as np
import pandas as pd


def day_name(date: pd.Timestamp) -> str:
    return f"{date:%a} {date.day} {date:%b}"


def clock_span(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return f"{start:%H:%M}–{end:%H:%M}".replace("–00:00", "–24:00")


def percent(share: float) -> str:
    """A share as a whole percentage, but never rounded to 0% or 100%."""
    if np.isnan(share):
        return ""
    return ">99%" if share > 0.99 else "<1%" if share < 0.01 else f"{share:.0%}"


def chances(shares: pd.Series) -> str:
    low, high = map(percent, shares.agg(["min", "max"]))
    return low if low == high else f"{low} to {high}"
