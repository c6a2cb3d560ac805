"""The main job, from reading the log to writing the results."""

import logging
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

import pymc_queues as pq
from pymc_queues.arguments.cores import usable_cores
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import require_writable
from pymc_queues.jobs.progress import step
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.reports import text

_DEMO_SEED = 4


def _take_a_head_start() -> None:
    from pymc_queues.families.modulated.precompile import compile_on_a_spare_core

    compile_on_a_spare_core()


def _demo_day(seed: int | None) -> QueueLog:
    _take_a_head_start()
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
    if out.suffix == ".nc":
        paths = {"fit": out, "figure": out.with_suffix(".png")}
        paths |= {name: out.with_suffix(f".{name}.csv") for name in ("dropped", "plan")}
    else:
        names = {
            "fit": "fit.nc",
            "figure": "report.png",
            "dropped": "dropped.csv",
            "plan": "plan.csv",
        }
        paths = {kind: out / name for kind, name in names.items()}
    require_writable(paths.values())
    return paths


def run(arguments: Namespace, console: Console) -> None:
    paths = _output_paths(arguments.out)
    with step(console, "Reading the log" if arguments.files else "Simulating a day"):
        whole = reading.read_whole(arguments) if arguments.files else _demo_day(arguments.seed)
        log = reading.narrow(whole, arguments)
    name = reading.files_name(arguments) if arguments.files else "A simulated day"
    text.print_log(console, name, whole, log)
    if arguments.target and log.time_unit is None:
        raise ValueError(
            "--target is in seconds, so say what the file's times are in: --time-unit."
        )

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        _take_a_head_start()
        import pymc as pm

        from pymc_queues.fitting.saving import with_model
        from pymc_queues.fitting.storage import replacing, write_fit
        from pymc_queues.logs.labels import spreadsheet_frame
        from pymc_queues.posterior.convergence import convergence_of
        from pymc_queues.reports.day_plan import make_plan, print_plan, print_shrinkage
        from pymc_queues.reports.figure import report_figure

    logging.getLogger("pymc").setLevel(logging.ERROR)  # the report says it in plain words
    with step(console, "Building the model"):
        model = pq.models.call_center(log, arguments.states, arguments.servers)
    console.print("\nCompiling the model, which is slow only the first time, and sampling.")
    fit = pm.sample(
        arguments.draws,
        chains=4,
        cores=usable_cores(),  # PyMC would take half, which on two cores is one
        model=model,
        random_seed=arguments.seed,
        compute_convergence_checks=False,
    )
    if fit["posterior"].sizes["draw"] < arguments.draws:  # PyMC returns early on Ctrl-C
        raise KeyboardInterrupt
    fit.attrs["time_unit"] = log.time_unit or ""
    table = pq.summary(fit)
    text.print_fit(console, log, fit, table, arguments.servers)
    text.print_misfit(console, log, fit, table, arguments)
    with step(console, "Drawing the hidden states"):
        figure = report_figure(name, log, model, fit, table, arguments.seed)

    writers = {"fit": lambda path: write_fit(with_model(fit, model), path)}
    writers["figure"] = lambda path: figure.savefig(path, format="png", dpi=130)
    if arguments.target:
        with step(console, "Finding the staffing"):
            plan = make_plan(log, model, fit, arguments.target, arguments.seed)
        print_plan(console, plan, arguments.target)
        # An agent who talks to a caller of another group is not away.
        every_group = Namespace(**vars(arguments) | {"group": None})
        print_shrinkage(
            console, reading.narrow(whole, every_group) if arguments.group else log, plan
        )
        writers["plan"] = lambda path: plan.table.to_csv(path, index=False, float_format="%.4g")
    if len(whole.dropped):
        writers["dropped"] = lambda path: spreadsheet_frame(whole.dropped).to_csv(path, index=False)
    paths["fit"].parent.mkdir(parents=True, exist_ok=True)
    # No earlier file is replaced until all new ones are written.
    with step(console, "Saving"), ExitStack() as stack:
        for kind, write in writers.items():
            write(stack.enter_context(replacing(paths[kind])))
    console.print("\nSaved " + ", ".join(printable(paths[kind], 500) for kind in writers))
    parameters = [fit["posterior"][rv.name].to_numpy() for rv in model.free_RVs]
    text.print_convergence(console, convergence_of(parameters, fit).problems)
