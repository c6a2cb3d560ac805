"""Figures as a review's page and sentences show them. One that is not known is left blank."""

import numpy as np


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * bool(count != 1)}"


def whole(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}"


def tenths(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.1f}"


def share(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.1%}"


def seconds(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f} s"


def signed(value: float, suffix: str = "") -> str:
    """Rounded to a whole number, with no sign on 0."""
    return (
        ""
        if np.isnan(value)
        else f"{round(value):+,}".replace("+0", "0").replace("-", "−") + suffix
    )


def hour_name(hour: int) -> str:
    return f"{hour:02}:00–{hour + 1:02}:00"
