"""The files of a plan's folder: which a run writes, which it removes, and which it leaves."""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from pymc_queues.jobs.history import History
from pymc_queues.jobs.outputs import Writers, require_unread, require_writable, write_all
from pymc_queues.jobs.plan_folder import GIVEN_ROSTER, PEOPLE, ROTA, SETTINGS, settings_text
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.rota.staff import Staff, staff_in
from pymc_queues.reports.plan.text import PlanReport

FILES, NEW_FIT, TEMPLATE, CALENDARS = (
    ("report.html", "plan.xlsx", "fit.nc"),
    "new_fit.nc",
    "staff.csv",
    "calendars",
)
_TABLES = ["requirements", "shifts", "days", "plan_days", "dropped", "types", "skills", "weeks"]
_TABLES += ["bridge", "to_fill"]


def checked_outputs(arguments: Namespace) -> list[Path]:
    """All that the run may write or remove. A file that is read and not written again stays."""
    optional = [NEW_FIT, "simulated_calls.csv", GIVEN_ROSTER, *[ROTA] * (not arguments.staff)]
    names = [*FILES, SETTINGS, PEOPLE, ROTA, *(f"{name}.csv" for name in _TABLES), *optional]
    outputs = [arguments.out / name for name in dict.fromkeys(names)]
    calendars = [arguments.out / CALENDARS / "name.ics"] * bool(arguments.staff)
    require_writable(outputs + calendars)
    others = arguments.roster, arguments.covariates, arguments.counts, arguments.staff
    inputs = [*arguments.files, *filter(None, others)]
    read = set(map(Path.resolve, inputs))
    outputs = [path for path in outputs if path.name not in optional or path.resolve() not in read]
    require_unread(outputs, inputs, "plan")
    if not ((arguments.out / SETTINGS).is_file() and (arguments.out / CALENDARS).is_dir()):
        # Then these are not from an earlier rota, but the user's own.
        own = [] if arguments.staff else [PEOPLE, ROTA]
        return [path for path in outputs if path.name not in own]
    return outputs + sorted((arguments.out / CALENDARS).glob("*.ics"))


def save(
    report: PlanReport,
    history: History,
    fit: Writers,
    calls: pd.DataFrame | None,
    stale: list[Path],
) -> list[Path]:
    from pymc_queues.reports.plan.page import page_of
    from pymc_queues.reports.plan.sheets import tables_of, write_workbook
    from pymc_queues.reports.sheets import write_csv

    arguments, page, tables = report.arguments, page_of(report), tables_of(report)
    out, on_duty = arguments.out, ROTA if report.rota else "shifts.csv"
    tables |= {} if calls is None else {"simulated_calls": calls}
    if history.later is not None:
        own = [x for x in (ROTA, GIVEN_ROSTER) if (out / x).resolve() == arguments.roster.resolve()]
        on_duty = own[0] if own else GIVEN_ROSTER
        tables |= {} if own else {Path(GIVEN_ROSTER).stem: history.later.to_frame()}
    # The planner may have filled in an earlier one.
    if not report.rota and not (out / TEMPLATE).exists():
        staff = staff_in(history.fitted) if isinstance(history.fitted, QueueLog) else Staff([])
        blank = dict.fromkeys(["min_hours", "max_days", "cost"])
        tables[Path(TEMPLATE).stem] = staff.to_frame().assign(**blank)
    settings = settings_text(
        report.options, on_duty, arguments.rest if report.rota else None, history.covariates
    )
    writers: Writers = {
        out / "report.html": lambda path: path.write_text(page, "utf-8", errors="replace"),
        out / "plan.xlsx": partial(write_workbook, report),
        **fit,
        **{out / f"{name}.csv": partial(write_csv, table) for name, table in tables.items()},
        out / SETTINGS: lambda path: path.write_text(settings, "utf-8"),
    }
    listed = list(writers)
    if report.rota:
        from pymc_queues.reports.plan.calendars import calendar_files

        for name, content in calendar_files(report.rota.rota, report.rota.people["agent"]).items():
            writers[out / CALENDARS / name] = partial(Path.write_bytes, data=content)
        listed.append(out / CALENDARS)
    write_all(writers, stale)
    with suppress(OSError):  # unless it holds calendars
        (out / CALENDARS).rmdir()
    return listed
