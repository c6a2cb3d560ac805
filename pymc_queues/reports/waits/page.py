"""A queue's waits as one page of HTML."""

from pymc_queues.reports.pages import BLUE, data_uri, new_axes, render
from pymc_queues.reports.waits.text import TEXT_COLUMNS, WaitsReport, headline, sections

_NOTES = [
    "A wait is that of a customer who is served in the end. Whoever is not marked as gone is taken "
    "to be still waiting.",
    "The model has no count of servers. It learns how fast waiting customers are taken, and who is "
    "taken next, from what the log shows at each moment.",
    "The pinball loss scores the 5%, 50% and 95% points of a forecast together. Less is better.",
]


def _by_hour(report: WaitsReport) -> str:
    (unit, scale), ax = report.unit, new_axes(2.6)
    table = report.hours[report.hours["customers_in_log"] > 0].reindex(report.hours.index)
    low, high, mean, seen = (
        scale * table[f"mean_wait{x}"] for x in ("_low", "_high", "", "_in_log")
    )
    ax.fill_between(table.index + 0.5, low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(table.index + 0.5, mean, color=BLUE, label="The model")
    ax.plot(table.index + 0.5, seen, "o", color="#111111", markersize=3, label="The log")
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(0, None), ylabel=f"Mean wait,{unit}")
    ax.legend(frameon=False, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return data_uri(ax)


def page_of(report: WaitsReport) -> str:
    return render(
        "waits/page.html",
        title="Waits",
        name=report.name,
        headline=headline(report),
        warnings=report.warnings,
        sections=sections(report),
        text_columns=TEXT_COLUMNS,
        by_hour=report.log.time_unit and _by_hour(report),
        inputs=report.inputs,
        notes=_NOTES,
    )
