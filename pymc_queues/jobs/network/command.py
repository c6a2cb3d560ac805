"""From reading a log to writing the results of the model that suits it."""

import warnings
from argparse import Namespace
from contextlib import suppress

from rich.console import Console

import pymc_queues as pq
from pymc_queues.jobs import outputs
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.reading import FORMAT_FLAGS, reading_options
from pymc_queues.jobs.sampling import silence_pymc, warnings_printed
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.hours import parse_hours
from pymc_queues.reports.flags import in_terms_of_flags
from pymc_queues.reports.text import print_convergence

_FILES = ("stations.csv", "network.png", "fit.nc", "dropped.csv")
_FILES_OF_A_PROCESS = ("report.html", "stay.csv", "teams.csv")


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _asked_model(arguments: Namespace) -> str | None:
    asked = {arguments.model} - {"auto"}
    if arguments.servers is not None:
        asked.add("network")
    if arguments.calendar is not None:
        parse_hours(arguments.calendar)
        asked.add("process")
    if len(asked) > 1:
        raise ValueError(
            "--servers is for --model network, and --calendar for --model process. Give the flags "
            "of one of them."
        )
    return next(iter(asked), None)


def _target(arguments: Namespace, tasks: TaskLog) -> float | None:
    if not isinstance(arguments.target, tuple):
        return arguments.target
    if tasks.time_unit is None:
        raise ValueError("--target has a unit, so say what the file's times are in: --time-unit.")
    return arguments.target[0] / SECONDS[tasks.time_unit]


def _described(arguments: Namespace, tasks: TaskLog, with_window: bool) -> list[str]:
    """A process uses every row, so what is said of the network's window does not apply to it."""
    size, of_window = repr(tasks)[len("<TaskLog: ") : -1], getattr(tasks, "_window_notes", ())
    size = size if with_window else size.partition(", watched")[0]
    notes = [note for note in tasks.notes if with_window or note not in of_window]
    lines = [printable(in_terms_of_flags(note), 800) for note in notes]
    return [f"{printable(arguments.file, 200)}: {size}", *lines]


def run(arguments: Namespace, console: Console) -> None:
    with warnings_printed(console) as warned:
        _run(arguments, console, warned)


def _run(arguments: Namespace, console: Console, warned: dict[str, type[Warning]]) -> None:
    paths = {name: arguments.out / name for name in (*_FILES, *_FILES_OF_A_PROCESS)}
    outputs.require_writable(paths.values())
    outputs.require_unread(list(paths.values()), [arguments.file], "report")
    asked, options = _asked_model(arguments), reading_options(arguments, *FORMAT_FLAGS)
    window = arguments.window and list(map(_number_or_text, arguments.window))
    # The reader's warnings are among its notes.
    with step(console, "Reading the log"), warnings.catch_warnings(action="ignore"):
        tasks = pq.read_task_log(arguments.file, window=window, **options)
    if asked is None and not (isinstance(tasks, ActivityLog) and len(tasks.realizations) == 1):
        asked = "network"
    inputs, within = _described(arguments, tasks, with_window=False), _target(arguments, tasks)
    console.print("\n".join(inputs))

    # A bad file has been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC"):
        from pymc_queues.families.base import family_of
        from pymc_queues.jobs.network import process, stations

    silence_pymc()
    found = "as asked" if asked == "process" else stations.fit(tasks, arguments, console, not asked)
    if isinstance(found, str):
        inputs.append(f"Model: a process, with teams, working hours and outside delays, {found}.")
        console.print(inputs[-1])
        fit, model, files = process.report(tasks, arguments, within, console, inputs, warned)
    else:
        console.print("Model: a network of queues, with servers of their own that never close.")
        for line in _described(arguments, tasks, with_window=True)[1:]:
            if line not in inputs:
                console.print(line)
        fit, model, files = (
            found.fit,
            found.model,
            stations.report(found, arguments, within, console),
        )
    writers: outputs.Writers = {
        **{paths[name]: write for name, write in files.items()},
        **outputs.fit_writer(paths["fit.nc"], fit, model),
        **outputs.dropped_writer(paths["dropped.csv"], tasks.dropped),
    }
    # Another command's page may be in the folder. It is stale only beside a process's tables.
    is_own = paths["stay.csv"].exists()
    stale = [path for name, path in paths.items() if is_own or name in _FILES]
    with step(console, "Saving"):
        saved = outputs.write_all(writers, stale)
    console.print("\nSaved " + saved)
    remedy = "another --seed" if isinstance(found, str) else "more --draws"
    print_convergence(console, family_of(model).convergence_problems(fit), remedy)
