"""A process as one page of HTML, and its drawing."""

import base64
import io

import numpy as np

from pymc_queues.families.common.diagrams.main_paths import draw_main_paths
from pymc_queues.logs.clock import SECONDS
from pymc_queues.reports.pages import BLUE, ORANGE, data_uri, new_axes, render
from pymc_queues.reports.process import tables, text
from pymc_queues.reports.process.text import ProcessReport


def drawing(report: ProcessReport) -> bytes:
    """The main paths as a PNG. A darker activity holds cases for longer."""
    table = report.activities
    captions = [
        f"delay {report.time(row['delay'])}, work {report.time(row['work'])}"
        for _, row in table.iterrows()
    ]
    held = (table["visits"] * table[["delay", "wait", "work"]].sum(axis=1)).to_numpy()
    shades = held / max(held.max(), 1e-300)
    ax = draw_main_paths(tables.flows(report.data), list(table.index), captions, shades, None)
    ax.figure.savefig(image := io.BytesIO(), format="png", dpi=130, bbox_inches="tight")
    return image.getvalue()


def _parts_chart(report: ProcessReport) -> str:
    own, ax = report.data.log.time_unit, new_axes()
    parts = report.parts.iloc[:-1] * (
        SECONDS[own] / SECONDS[report.unit] if own and report.unit else 1
    )
    places, errors = np.arange(len(parts)), abs(parts[["mean_low", "mean_high"]].T - parts["mean"])
    ax.bar(places - 0.2, parts["mean"], 0.4, yerr=errors, color=BLUE, label="Model, to the end")
    ax.bar(places + 0.2, parts["seen"], 0.4, color=ORANGE, label="Log, as cut")
    ax.set_xticks(places, ["Work", "Queueing", "Closed", "Delay"])
    ax.set(ylabel=report.heading("Mean"), ylim=(0, 1.4 * parts["mean_high"].max() or 1))
    ax.legend(frameon=False, loc="upper left", fontsize=8, ncols=2, columnspacing=1)
    return data_uri(ax)


def page_of(
    report: ProcessReport,
    name: str,
    image: bytes,
    advice: list[str],
    warnings: list[str],
    inputs: list[str],
) -> str:
    return render(
        "process/page.html",
        title="Process",
        name=name,
        headline=[*text.headline(report), *advice],
        warnings=warnings,
        part_rows=text.part_rows(report),
        team_rows=text.team_rows(report),
        activity_rows=text.activity_rows(report),
        parts=_parts_chart(report),
        paths="data:image/png;base64," + base64.b64encode(image).decode(),
        paths_width=int.from_bytes(image[16:20]) * 3 // 4,
        checks=repr(report.check).splitlines(),
        notes=text.notes(report.data),
        inputs=inputs,
    )
