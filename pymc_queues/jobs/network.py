"""A network's report, from reading its log to writing the results."""

import logging
import warnings
from argparse import Namespace
from contextlib import ExitStack, suppress

from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.cores import usable_cores
from pymc_queues.jobs.outputs import require_writable
from pymc_queues.jobs.progress import step
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable, spreadsheet_frame
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.reports.flags import in_terms_of_flags

_FILES = ("stations.csv", "network.png", "fit.nc", "dropped.csv")
_CHECKED_TASKS = 5_000_000  # in all replicates together


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _read(arguments: Namespace) -> TaskLog:
    names = "time_unit", "columns", "dayfirst", "time_zone", "decimal", "encoding"
    return pq.read_task_log(
        arguments.file,
        window=arguments.window and list(map(_number_or_text, arguments.window)),
        invalid="drop" if arguments.drop_invalid else "raise",
        **{name: getattr(arguments, name) for name in names},
    )


def run(arguments: Namespace, console: Console) -> None:
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda note, *_, **__: console.print(
            printable(in_terms_of_flags(str(note)), 800), style="bold"
        )
        _run(arguments, console)


def _run(arguments: Namespace, console: Console) -> None:
    paths = [arguments.out / name for name in _FILES]
    require_writable(paths)
    with step(console, "Reading the log"), warnings.catch_warnings(action="ignore"):
        tasks = _read(arguments)  # its warnings are among its notes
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
        import pymc as pm

        from pymc_queues.fitting.saving import with_model
        from pymc_queues.fitting.storage import replacing, write_fit
        from pymc_queues.posterior.convergence import convergence_of
        from pymc_queues.reports import network as report

    logging.getLogger("pymc").setLevel(logging.ERROR)  # the report says it in plain words
    with step(console, "Building the model"):
        model = pq.models.network(tasks, servers=arguments.servers, by_class=False)
    if arguments.servers is None:
        console.print("The servers are as the log shows them, or else 1. --servers gives others.")
    with step(console, "Compiling the model, which is slow only the first time, and sampling"):
        options = {"progressbar": False, "compute_convergence_checks": False, "chains": 4}
        fit = pm.sample(
            arguments.draws,
            model=model,
            cores=usable_cores(),
            random_seed=arguments.seed,
            **options,
        )
    if fit["posterior"].sizes["draw"] < arguments.draws:  # PyMC returns early on Ctrl-C
        raise KeyboardInterrupt
    table = report.station_table(fit, model)
    report.print_stations(console, table, fit, model)
    with step(console, "Checking the model against the log"):
        draws = min(max(_CHECKED_TASKS // len(tasks), 20), 200)
        check = pq.check(fit, model, draws, random_seed=arguments.seed)
    console.print(f"\n{check!r}")
    report.print_decisions(console, fit, model, within, arguments.confidence)

    figure = pq.plots.network(fit, model).figure
    written = paths[: 4 if len(tasks.dropped) else 3]
    arguments.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:  # no earlier file is replaced until all new ones are written
        scratch = [stack.enter_context(replacing(path)) for path in written]
        spreadsheet_frame(table.assign(time_unit=tasks.time_unit)).to_csv(
            scratch[0], float_format="%.5g"
        )
        figure.savefig(scratch[1], format="png", dpi=130, bbox_inches="tight")
        write_fit(with_model(fit, model), scratch[2])
        if len(tasks.dropped):
            spreadsheet_frame(tasks.dropped).to_csv(scratch[3], index=False)
    console.print("\nSaved " + ", ".join(printable(path, 500) for path in written))
    rates = [fit["posterior"][name].to_numpy() for name in ("arrival", "service")]
    if problems := convergence_of(rates, fit).problems:
        console.print(
            f"Warning: the chains did not converge: {', and '.join(problems)}. Do not rely on "
            "these numbers. Try more --draws.",
            style="bold red",
        )
