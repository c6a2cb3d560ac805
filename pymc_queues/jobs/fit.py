"""The default command's fit, from reading the log to writing the results."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.service_levels import as_arguments
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import (
    dropped_writer,
    fit_writer,
    require_unread,
    require_writable,
    write_all,
)
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import sample, silence_pymc, warnings_printed
from pymc_queues.logs.labels import write_for_excel
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.reports import text

_DEMO_SEED = 4


def _compile_ahead() -> None:
    from pymc_queues.families.modulated.precompile import compile_on_a_spare_core

    compile_on_a_spare_core()


def _demo_day(seed: int | None) -> QueueLog:
    _compile_ahead()
    return pq.simulate.queue(
        arrival=[1.0, 2.5],
        service=[0.38, 0.33],
        abandon=[0.15, 0.2],
        holding=[0.012, 0.015],
        servers=7,
        horizon=(7 * 60, 24 * 60),
        time_unit="min",
        random_seed=_DEMO_SEED if seed is None else seed,
    )


def _output_paths(out: Path) -> dict[str, Path]:
    names = {"fit": "fit.nc", "figure": "report.png", "dropped": "dropped.csv", "plan": "plan.csv"}
    paths = {kind: out / name for kind, name in names.items()}
    if out.suffix == ".nc":
        paths = {"fit": out, "figure": out.with_suffix(".png")}
        paths |= {name: out.with_suffix(f".{name}.csv") for name in ("dropped", "plan")}
    require_writable(paths.values())
    return paths


def run(arguments: Namespace, console: Console) -> None:
    with warnings_printed(console):
        _run(arguments, console)


def _run(arguments: Namespace, console: Console) -> None:
    paths = _output_paths(arguments.out)
    require_unread(list(paths.values()), arguments.files, "report")
    with step(console, "Reading the log" if arguments.files else "Simulating a day"):
        whole = reading.read_files(arguments) if arguments.files else _demo_day(arguments.seed)
        log = reading.select_calls(whole, arguments)
    name = reading.files_name(arguments) if arguments.files else "A simulated day"
    text.print_log(console, name, whole, log)
    counting = reading.counting_option(arguments, log.time_unit)
    needs_unit = {
        "--target is in seconds": arguments.target,
        "--asa is in seconds": arguments.asa,
        "--counting is for a service level within 20 s": as_arguments(counting),
    }
    if log.time_unit is None and (reason := next(filter(needs_unit.get, needs_unit), "")):
        raise ValueError(f"{reason}, so say what the file's times are in: --time-unit.")

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        _compile_ahead()
        from pymc_queues.families.base import family_of
        from pymc_queues.reports.day_plan import (
            StaffingTargets,
            day_staffing,
            print_shrinkage,
            print_staffing,
        )
        from pymc_queues.reports.figure import report_figure

    silence_pymc()
    with step(console, "Building the model"):
        model = pq.models.call_center(
            log, arguments.states, arguments.servers, **as_arguments(counting)
        )
    console.print("\nCompiling the model, which is slow only the first time, and sampling.")
    with step(console, "Sampling", has_bar=True):
        fit = sample(model, arguments.draws, arguments.seed, chains=4)
    fit.attrs["time_unit"] = log.time_unit or ""
    table = pq.summary(fit)
    text.print_fit(console, log, fit, table, arguments.servers, counting)
    text.print_misfit(console, log, fit, table, arguments, counting)
    with step(console, "Drawing the hidden states"):
        figure = report_figure(name, log, model, fit, table, arguments.seed)

    writers = fit_writer(paths["fit"], fit, model)
    writers[paths["figure"]] = partial(figure.savefig, format="png", dpi=130)
    if arguments.target or arguments.asa:
        wanted = StaffingTargets(arguments.target, arguments.asa, counting)
        with step(console, "Finding the staffing"):
            plan = day_staffing(log, model, fit, wanted, arguments.seed)
        print_staffing(console, plan, wanted, log)
        # An agent who talks to a caller of another group is not away.
        every_group = Namespace(**vars(arguments) | {"group": None})
        all_calls = reading.select_calls(whole, every_group) if arguments.group else log
        print_shrinkage(console, all_calls, plan)
        writers[paths["plan"]] = partial(
            write_for_excel, plan.table, index=False, float_format="%.4g"
        )
    with step(console, "Saving"):
        saved = write_all(writers | dropped_writer(paths["dropped"], whole.dropped), paths.values())
    console.print("\nSaved " + saved)
    problems = family_of(model).convergence_problems(fit)
    text.print_convergence(console, problems, "more --draws, or fewer --states")
