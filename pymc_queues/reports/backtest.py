"""A backtest's errors, beside those of Erlang A."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable

_FORECASTERS = {
    "erlang_a": "Erlang A by half hour",
    "erlang_a_tuned": "Erlang A with fitted shrinkage",
    "predicted": "Workforce model",
}
_MIN_COVERAGE = 0.75  # as a share of the nominal probability
_SHOWN_TYPES = 8


def print_errors(console: Console, table: pd.DataFrame) -> None:
    """For all days and, if the hours differ, for those with the commonest hours by themselves."""
    hours = table["hours"].round(1)
    usual = hours.mode().max()
    if (hours != usual).any() and (hours == usual).mean() > 0.5:
        _print_days(console, table[hours == usual], f"days of {usual:g} hours", table.attrs)
        _print_days(console, table, "days in all", table.attrs)
    else:
        _print_days(console, table, "days", table.attrs)
    days = table["date"].nunique()
    if (_coverage(table) < _MIN_COVERAGE * table.attrs["prob"]).any() and days >= 10:
        console.print(
            "The intervals hold on too few days: this centre changes in ways that the model does "
            "not foresee. Look at the figure, and allow a margin in any plan.",
            style="bold",
        )


def _coverage(table: pd.DataFrame) -> pd.Series:
    return table["seen"].between(table["lower"], table["upper"]).groupby(table["measure"]).mean()


def _columns(settings: dict) -> dict[str, tuple[str, float, str]]:
    """Each measure's title, and the factor that gives it in the named unit."""
    unit = SECONDS[settings["time_unit"]]
    return {
        "p_abandon": ("Abandonment", 100, "points"),
        "service_level": (f"Answered in {settings['within'] * unit:.4g} s", 100, "points"),
        "mean_wait": ("Mean wait", unit, "s"),
    }


def print_type_errors(console: Console, table: pd.DataFrame) -> None:
    """The commonest types. A type may have few calls in a day, so its days are pooled by week."""
    columns, week = _columns(table.attrs), (table["date"] - table["date"].min()).dt.days // 7
    keys = [table["type"], table["measure"], week]
    calls = table["calls"].groupby(keys).sum()
    errors = ((table["predicted"] - table["seen"]) * table["calls"]).groupby(keys).sum() / calls
    errors = errors.abs().groupby(level=["type", "measure"]).mean()
    totals = calls.xs("service_level", level="measure").groupby(level="type").sum()
    shown = Table("Type", box=box.SIMPLE_HEAD)
    for title in ("Calls", *(title for title, _, _ in columns.values())):
        shown.add_column(title, justify="right")
    for kind, count in totals.nlargest(_SHOWN_TYPES).items():
        cells = (f"{errors[kind, m] * scale:.1f} {unit}" for m, (_, scale, unit) in columns.items())
        shown.add_row(printable(kind), f"{count:,}", *cells)
    which = f"the {_SHOWN_TYPES} commonest types" if len(totals) > _SHOWN_TYPES else "type"
    console.print(f"Mean absolute error of a week, by {which}", style="bold")
    console.print(shown)


def _print_days(console: Console, table: pd.DataFrame, days: str, settings: dict) -> None:
    columns = _columns(settings)
    shown = Table("", box=box.SIMPLE_HEAD)
    for title, _, _ in columns.values():
        shown.add_column(title, justify="right")

    def add_row(label: str, values: pd.Series, sign: str = "", style: str = "") -> None:
        means = values.groupby(table["measure"]).mean()
        cells = (f"{means[m] * scale:{sign}.1f} {name}" for m, (_, scale, name) in columns.items())
        shown.add_row(label, *cells, style=style)

    for column, label in _FORECASTERS.items():
        errors = table[column] - table["seen"]
        add_row(label, errors.abs(), style="bold" if column == "predicted" else "")
    add_row("  its bias", table["predicted"] - table["seen"], sign="+")
    coverage = _coverage(table)
    shares = (f"{coverage[measure]:.0%}" for measure in columns)
    shown.add_row(f"  its {settings['prob']:.0%} intervals hold", *shares)
    first, last = table["date"].min(), table["date"].max()
    console.print(
        f"\nMean absolute error of a day: {table['date'].nunique()} {days}, from {first:%Y-%m-%d} "
        f"to {last:%Y-%m-%d}",
        style="bold",
    )
    console.print(shown)
