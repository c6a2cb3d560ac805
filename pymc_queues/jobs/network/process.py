"""The command's process: its fit, its checks and its report."""

from argparse import Namespace
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr
from rich.console import Console

import pymc_queues as pq
from pymc_queues.families.process.checks import compare
from pymc_queues.families.process.family import ProcessFamily
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.jobs.network.stations import Files
from pymc_queues.jobs.progress import compiler_notes, step
from pymc_queues.logs.labels import printable, spreadsheet_frame, write_for_excel
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.reports.process import page, tables, text

_CHECKED_VISITS, _LEAST_REPLICATES, _MOST_REPLICATES = 6_000_000, 20, 200
_ADVICE = ["saves", "saves_low", "saves_high", "chance"]


def _staffing(
    fit: xr.DataTree,
    model: pm.Model,
    found: text.ProcessReport,
    within: float,
    arguments: Namespace,
) -> str:
    try:
        plan = pq.planning.network_staffing(
            fit, model, within=within, confidence=arguments.confidence, random_seed=arguments.seed
        )
    except ValueError as error:  # the target is infeasible, but the fit is still worth saving
        return f"{error} Its times are in {found.data.log.time_unit or 'the unit of the log'}."
    counts = "; ".join(f"{count} for {name}" for name, count in plan.servers.items())
    return (
        f"For a mean stay of {found.time(within)} or less, the fewest people are {counts}. They "
        f"meet it with a chance of {plan.chance:.0%}."
    )


def report(
    tasks: TaskLog,
    arguments: Namespace,
    within: float | None,
    console: Console,
    inputs: list[str],
    warned: dict[str, type[Warning]],
) -> tuple[xr.DataTree, pm.Model, Files]:
    rng = np.random.default_rng(arguments.seed)
    with step(console, "Finding the teams, their hours and the delays"):
        model = pq.models.process(tasks, arguments.calendar)
    with step(console, "Compiling the model, which is slow only the first time, and sampling"):
        fit = sample_for_forecasts(model, rng)
    family, posterior = ProcessFamily(model), posterior_of(fit)
    data, teams = family.data, None
    draws = int(np.clip(_CHECKED_VISITS // len(data.ready), _LEAST_REPLICATES, _MOST_REPLICATES))
    with step(console, "Checking the model against the log"), compiler_notes(console):
        comparison = compare(family.runs, posterior, draws, rng, keep=False)
    if data.office.people:
        with step(console, "Simulating one more person in each team"):
            teams = tables.teams_table(data, pq.planning.next_server(fit, model, random_seed=rng))
    is_long = tasks.time_unit and comparison.seen[-1] * data.office.clock.unit > 3
    found = text.ProcessReport(
        data,
        tables.parts_table(comparison),
        teams,
        tables.activities_table(data, posterior, comparison, teams),
        comparison.check,
        "h" if is_long and not arguments.time_unit else tasks.time_unit,
    )
    text.print_report(console, found)
    advice = []
    if within is not None and found.check.passed:
        with step(console, "Searching for the fewest people"):
            advice.append(_staffing(fit, model, found, within, arguments))
        console.print(advice[0])
    with step(console, "Drawing the process"):
        image, name = page.drawing(found), printable(arguments.file.name)
        html = page.page_of(found, name, image, advice, list(warned), inputs)
    sheets = {"stations.csv": found.activities, "stay.csv": found.parts}
    if teams is not None:
        sheets["teams.csv"] = (
            teams if found.check.passed else teams.assign(**dict.fromkeys(_ADVICE))
        )
    files: Files = {"report.html": lambda path: path.write_text(html, encoding="utf-8")}
    for file, table in sheets.items():
        safe = spreadsheet_frame(table.assign(time_unit=tasks.time_unit))
        files[file] = partial(write_for_excel, safe, float_format="%.5g")
    return fit, model, files | {"network.png": lambda path: path.write_bytes(image)}
