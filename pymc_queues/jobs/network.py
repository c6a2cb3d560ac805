"""A network's report, from reading its log to writing the results."""

import warnings
from argparse import Namespace
from contextlib import suppress
from functools import partial

from rich.console import Console

import pymc_queues as pq
from pymc_queues.jobs import outputs
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.reading import FORMAT_FLAGS, reading_options
from pymc_queues.jobs.sampling import sample, silence_pymc, warnings_printed
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable, spreadsheet_frame, write_for_excel
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.text import print_convergence

_FILES = ("stations.csv", "network.png", "fit.nc", "dropped.csv")
_CHECKED_TASKS = 5_000_000  # in all replicates together


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def run(arguments: Namespace, console: Console) -> None:
    with warnings_printed(console):
        _run(arguments, console)


def _run(arguments: Namespace, console: Console) -> None:
    paths = [arguments.out / name for name in _FILES]
    outputs.require_writable(paths)
    outputs.require_unread(paths, [arguments.file], "report")
    window = arguments.window and list(map(_number_or_text, arguments.window))
    options = reading_options(arguments, *FORMAT_FLAGS)
    # The reader's warnings are among its notes.
    with step(console, "Reading the log"), warnings.catch_warnings(action="ignore"):
        tasks = pq.read_task_log(arguments.file, window=window, **options)
    console.print(f"{printable(arguments.file, 200)}: {repr(tasks)[len('<TaskLog: ') : -1]}")
    for note in tasks.notes:
        console.print(printable(in_terms_of_flags(note), 800))
    within = arguments.target
    if isinstance(within, tuple):
        if tasks.time_unit is None:
            raise ValueError(
                "--target has a unit, so say what the file's times are in: --time-unit."
            )
        within = within[0] / SECONDS[tasks.time_unit]

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        from pymc_queues.families.base import family_of
        from pymc_queues.reports import network as report

    silence_pymc()
    with step(console, "Building the model"):
        model = pq.models.network(tasks, servers=arguments.servers, by_class=False)
    if arguments.servers is None:
        console.print("The servers are as the log shows them, or else 1. --servers gives others.")
    with step(console, "Compiling the model, which is slow only the first time, and sampling"):
        fit = sample(model, arguments.draws, arguments.seed, chains=4, progressbar=False)
    table = report.station_table(fit, model)
    report.print_stations(console, table, fit, model)
    with step(console, "Checking the model against the log"):
        draws = min(max(_CHECKED_TASKS // len(tasks), 20), 200)
        check = pq.check(fit, model, draws, random_seed=arguments.seed)
    console.print(f"\n{check!r}")
    report.print_decisions(console, fit, model, within, arguments.confidence)

    figure = pq.plots.network(fit, model).figure
    stations = spreadsheet_frame(table.assign(time_unit=tasks.time_unit))
    writers: outputs.Writers = {
        paths[0]: partial(write_for_excel, stations, float_format="%.5g"),
        paths[1]: partial(figure.savefig, format="png", dpi=130, bbox_inches="tight"),
        **outputs.fit_writer(paths[2], fit, model),
        **outputs.dropped_writer(paths[3], tasks.dropped),
    }
    console.print("\nSaved " + outputs.write_all(writers, stale=paths))
    print_convergence(console, family_of(model).convergence_problems(fit), "more --draws")
