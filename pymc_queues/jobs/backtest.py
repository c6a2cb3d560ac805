"""The backtest, from reading the log to writing the results."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.service_levels import as_arguments, calls_counted
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import (
    Writers,
    dropped_writer,
    require_unread,
    require_writable,
    write_all,
)
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import silence_pymc, warnings_printed
from pymc_queues.kernels.waits import OFFERED
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable, write_for_excel
from pymc_queues.logs.workforce.concurrency import refuse_simultaneous_contacts
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.reports import text
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.forecast.text import describe_backtest
from pymc_queues.reports.plan.text import describe_input


def run(arguments: Namespace, console: Console) -> None:
    names = "backtest.csv", "backtest.png", "dropped.csv", "backtest_types.csv"
    paths = [arguments.out / name for name in names]
    require_writable(paths)
    require_unread(paths, [*arguments.files, arguments.roster, arguments.covariates], "backtest")
    country, holidays = reading.calendar_options(arguments)
    if reading.is_report(arguments.files[0], arguments):
        return _of_counts(arguments, console, paths)
    with step(console, "Reading the log"):
        whole = reading.read_files(arguments)
        days = reading.select_calls(whole, arguments)
    text.print_log(console, reading.files_name(arguments), whole, days)
    if days.origin is None or days.time_unit is None:
        raise ValueError("A backtest goes from week to week, so it needs a log with dates.")
    counting = reading.counting_option(arguments, days.time_unit)
    refuse_simultaneous_contacts(days)
    roster = reading.read_roster_file(arguments)
    covariates = reading.read_covariates_file(arguments, console.print)
    for note in (repr(roster).strip("<>"), *roster.notes) if roster else ():
        console.print(printable(in_terms_of_flags(note), 500))

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        from pymc_queues.reports.backtest import print_errors, print_type_errors

        backtest = pq.backtest

    given = "arrivals and roster" if arguments.given == "arrivals" else "roster"
    silence_pymc()
    console.print(
        f"\nEach period is fitted on the days before it, and told its own {given}. The fits are by "
        "NUTS, and the first ever compiles for a few minutes. The model approximates who was free "
        "when several agents were idle."
    )
    with warnings_printed(console), step(console, "Fitting and predicting", has_bar=True):
        whole_table = backtest(
            days,
            arguments.first,
            arguments.every,
            arguments.given,
            roster=roster,
            holidays=holidays,
            country=country,
            covariates=covariates,
            within=arguments.within / SECONDS[days.time_unit],
            by_type=True,
            random_seed=arguments.seed,
            **as_arguments(counting),
        )
    overall = whole_table["type"] == ANY_TYPE
    table, types = whole_table[overall].drop(columns="type"), whole_table[~overall]
    if counting.rule != OFFERED:
        calls = calls_counted(counting, SECONDS[days.time_unit])
        console.print(f"\nEach service level is a share of the {calls}.")
    print_errors(console, table)
    if len(types):
        print_type_errors(console, types)

    figure = pq.plots.backtest(table)[0].figure
    timed = table.assign(time_unit=days.time_unit)
    writers: Writers = {
        paths[0]: partial(write_for_excel, timed, index=False, float_format="%.5g"),
        paths[1]: partial(figure.savefig, format="png", dpi=130),
    }
    if len(types):
        types = types.drop(columns=["erlang_a", "erlang_a_tuned"]).assign(time_unit=days.time_unit)
        writers[paths[3]] = partial(write_for_excel, types, index=False, float_format="%.5g")
    console.print("Saved " + write_all(writers | dropped_writer(paths[2], whole.dropped), paths))


def _of_counts(arguments: Namespace, console: Console, paths: list[Path]) -> None:
    if arguments.roster:
        raise ValueError("A backtest of counts is of the calls alone. Leave out --roster.")
    if reading.counting_option(arguments, None).rule != OFFERED:
        raise ValueError("A backtest of counts has no service level. Leave out --counting.")
    whole, counts = reading.read_counts(arguments)
    console.print("\n".join(describe_input(reading.files_name(arguments), whole, counts, None)))
    country, holidays = reading.calendar_options(arguments)
    covariates = reading.read_covariates_file(arguments, console.print)
    with step(console, "Loading PyMC"):
        backtest = partial(pq.backtest, country=country, holidays=holidays, covariates=covariates)
    silence_pymc()
    with warnings_printed(console), step(console, "Fitting and predicting", has_bar=True):
        table = backtest(counts, arguments.first, arguments.every, random_seed=arguments.seed)
    console.print("\n" + "\n".join(describe_backtest(table)))
    writers: Writers = {
        paths[0]: partial(write_for_excel, table, index=False, float_format="%.7g"),
        paths[1]: partial(pq.plots.backtest(table)[0].figure.savefig, format="png", dpi=130),
    }
    console.print("Saved " + write_all(writers | dropped_writer(paths[2], whole.dropped), paths))
