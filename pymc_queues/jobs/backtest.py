"""The backtest, from reading the log to writing the results."""

import logging
import warnings
from argparse import Namespace
from contextlib import ExitStack

from rich.console import Console

import pymc_queues as pq
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import require_writable
from pymc_queues.jobs.progress import step
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable, spreadsheet_frame
from pymc_queues.reports import text
from pymc_queues.reports.flags import in_terms_of_flags


def run(arguments: Namespace, console: Console) -> None:
    paths = [arguments.out / name for name in ("backtest.csv", "backtest.png", "dropped.csv")]
    require_writable(paths)
    with step(console, "Reading the log"):
        whole = reading.read_whole(arguments)
        days = reading.narrow(whole, arguments)
    text.print_log(console, reading.files_name(arguments), whole, days)
    if days.origin is None or days.time_unit is None:
        raise ValueError("A backtest goes from week to week, so it needs a log with dates.")
    roster, covariates = (
        reading.read_roster_file(arguments),
        reading.read_covariates_file(arguments),
    )
    for note in (repr(roster).strip("<>"), *roster.notes) if roster else ():
        console.print(printable(in_terms_of_flags(note), 500))

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        from pymc_queues.fitting.storage import replacing
        from pymc_queues.reports.backtest import print_errors

        backtest = pq.backtest

    told = "arrivals and roster" if arguments.given == "arrivals" else "roster"
    logging.getLogger("pymc").setLevel(logging.ERROR)
    console.print(
        f"\nEach period is fitted on the days before it, and told its own {told}. A fit takes a "
        "minute or more. The model approximates who was free when several agents were idle, and is "
        "corrected so that the fitted days, played again, come out as they did."
    )
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda note, *_, **__: console.print(
            printable(in_terms_of_flags(str(note)), 800)
        )
        table = backtest(
            days,
            arguments.first,
            arguments.every,
            arguments.given,
            roster=roster,
            holidays=arguments.holiday and ",".join(arguments.holiday).split(","),
            covariates=covariates,
            within=arguments.within / SECONDS[days.time_unit],
            random_seed=arguments.seed,
        )
    print_errors(console, table)

    figure = pq.plots.backtest(table)[0].figure
    written = paths[: 3 if len(whole.dropped) else 2]
    arguments.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:  # no earlier file is replaced until all new ones are written
        scratch = [stack.enter_context(replacing(path)) for path in written]
        table.assign(time_unit=days.time_unit).to_csv(scratch[0], index=False, float_format="%.5g")
        figure.savefig(scratch[1], format="png", dpi=130)
        if len(whole.dropped):
            spreadsheet_frame(whole.dropped).to_csv(scratch[2], index=False)
    console.print("Saved " + ", ".join(printable(path, 500) for path in written))
