"""A rota as text, and its grid for the page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pymc_queues.logs.labels import printable
from pymc_queues.reports.plan.formats import chances, clock_span, day_name, percent

if TYPE_CHECKING:
    from pymc_queues.planning.rotas.result import Rota

_RULES = {"rest": "--rest", "breaks": "--break"}


def shortfall_lines(rota: "Rota") -> Iterator[str]:
    """What to do if the staff cannot meet the targets."""
    if not len(fill := rota.to_fill):
        return
    dates = fill["date"].unique()
    hours = (fill["end"] - fill["start"]) / pd.Timedelta(hours=1) @ fill["agents"]
    shifts, when = fill["agents"].sum(), ", ".join(map(day_name, dates))
    yield (
        f"The staff cannot meet the targets on {when if len(dates) < 5 else f'{len(dates)} days'}. "
        f"This is the best rota that they can work. Fill {shifts:,} more "
        f"shift{'s' * int(shifts > 1)}, or {hours:,.0f} hours, with people of every skill, and "
        f"those days have a chance of {chances(fill['chance'])}."
    )
    if len(costs := rota.rule_costs[rota.rule_costs["hours"] > 0]):
        rule, saved = costs.iloc[0]
        yield (
            f"The rule that costs most is {_RULES.get(rule, rule)}: without it, about {saved:,.0f} "
            "of those hours would need no filling."
        )
    else:
        yield "No one rule is the cause: it takes more people."


def summary_line(rota: "Rota") -> str:
    working, gap = (rota.people["rota_days"] > 0).sum(), rota.cost / max(rota.bound, 1e-9) - 1
    line = f"{working:,} of the {len(rota.people):,} people have shifts"
    if len(rota.to_fill) or not gap >= 0:
        return f"{line}."
    return f"{line}. The rota costs {rota.cost:,.0f}, which is {gap:.1%} above the solver's bound."


def fill_rows(rota: "Rota") -> pd.DataFrame | None:
    if not len(rota.to_fill):
        return None
    shifts = rota.to_fill.groupby(["date", "start", "end"], as_index=False).agg(
        {"agents": "sum", "chance": "first"}
    )
    return pd.DataFrame(
        {
            "Day": day_name(date),
            "Shifts": ", ".join(
                clock_span(x.start, x.end) + f" × {x.agents}" * (x.agents > 1)
                for x in own.itertuples()
            ),
            "Chance once filled": percent(own["chance"].iloc[0]),
        }
        for date, own in shifts.groupby("date")
    )


def rule_rows(rota: "Rota") -> pd.DataFrame | None:
    if not len(costs := rota.rule_costs):
        return None
    hours = costs["hours"].map("{:,.0f}".format)
    return pd.DataFrame({"Without": costs["rule"].replace(_RULES), "Fewer hours to fill": hours})


def grid_weeks(rota: "Rota") -> list[pd.DataFrame]:
    """A table for each seven days. A cell has a line for each spell on calls."""
    names, cells = rota.grid["agent"].map(lambda name: printable(name, 80)), rota.grid.iloc[:, 1:]
    cells = cells.map(lambda cell: cell.replace("-", "–").replace(", ", "\n") * (cell != "off"))
    cells.columns = [day_name(pd.Timestamp(name[4:])) for name in cells]
    weeks = [cells.iloc[:, first : first + 7] for first in range(0, cells.shape[1], 7)]
    tables = [pd.concat([names.rename("Name"), week], axis=1) for week in weeks]
    tables[-1]["Hours" + " in all" * (len(weeks) > 1)] = rota.people["rota_hours"].map(
        "{:g}".format
    )
    return tables
