"""A forecast, from reading the counts to writing the files."""

import warnings
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.console import Console

import pymc_queues as pq
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.jobs import reading
from pymc_queues.jobs.outputs import (
    Writers,
    fit_writer,
    require_unread,
    require_writable,
    write_all,
)
from pymc_queues.jobs.progress import step
from pymc_queues.jobs.sampling import fit_for_forecasts, silence_pymc, warnings_printed
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.volumes.counts import Counts, CountTable, count_table
from pymc_queues.logs.volumes.horizon import require_within_reach
from pymc_queues.logs.volumes.unusual import unusual_days
from pymc_queues.logs.volumes.updates import later_cells
from pymc_queues.reports.forecast import text
from pymc_queues.reports.forecast.tables import ForecastReport, forecast_tables
from pymc_queues.reports.plan.text import describe_input

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from pymc_queues.families.common.volumes.days import DailyVolume

_FILES = ("report.html", "forecast.xlsx", "fit.nc")
_TABLES = ("intervals", "days", "weeks", "effects", "unusual_days", "backtest", "dropped")
_USUAL_DAYS, _MOST_DRAWS, _MOST_CELLS = 28, 2000, 20_000_000
# A backtest's period in days, and how many it takes. Short ones suit a short forecast or history.
_SHORT_PERIODS, _LONG_PERIODS, _LEAST_DAYS_FITTED = (7, 10), (28, 6), 14


def run(arguments: Namespace, console: Console) -> None:
    outputs = [arguments.out / name for name in (*_FILES, *(f"{name}.csv" for name in _TABLES))]
    require_writable(outputs)
    require_unread(outputs, [*arguments.files, arguments.covariates, arguments.so_far], "forecast")
    with warnings_printed(console) as shown:
        report, fit, dropped = _forecast(arguments, console)
    report = report._replace(warnings=list(shown))
    with step(console, "Saving"):
        from pymc_queues.reports.forecast.page import page_of
        from pymc_queues.reports.sheets import write_csv, write_workbook

        page, tables = (
            page_of(report),
            report.tables | ({"dropped": dropped} if len(dropped) else {}),
        )
        summary = [*text.headline(report), *report.warnings, *text.unusual_lines(report)]
        writers: Writers = {
            outputs[0]: lambda path: path.write_text(page, "utf-8", errors="replace"),
            outputs[1]: partial(write_workbook, [*summary, *report.notes, *report.inputs], tables),
            **fit,
            **{arguments.out / f"{name}.csv": partial(write_csv, x) for name, x in tables.items()},
        }
        write_all(writers, stale=outputs[len(_FILES) :])
    text.print_report(console, report)
    console.print(f"\nOpen {printable(outputs[0], 500)}. Beside it are ", end="")
    console.print(", ".join(path.name for path in list(writers)[1:]) + ".")


def _forecast(
    arguments: Namespace, console: Console
) -> tuple[ForecastReport, Writers, pd.DataFrame]:
    """The report, the writer of its fit, and the rows that were dropped."""
    name, (country, holidays) = reading.files_name(arguments), reading.calendar_options(arguments)
    with step(console, "Reading the files"):
        saved, model = (
            _load(arguments) if reading.is_saved_fit(arguments.files[0]) else (None, None)
        )
        whole, counts = reading.read_counts(arguments) if model is None else 2 * [_counts_of(model)]
        inputs, so_far = describe_input(name, whole, counts, None), _read_so_far(arguments)
        covariates = reading.read_covariates_file(arguments, inputs.append)
    console.print("\n".join(inputs))
    fitted = count_table(name, counts)
    table = fitted if so_far is None else fitted.followed_by(later_cells(fitted, so_far))
    dates = _dates(arguments, fitted, table)
    if covariates is not None and model is None:
        Covariates(covariates, fitted.dates)

    # Bad files and dates have been reported by now, with no wait for these to load.
    with step(console, "Loading PyMC and building the model"):
        from pymc_queues.families.base import family_of
        from pymc_queues.prediction.volume_effects import volume_effects

        silence_pymc()
        model = model or pq.models.volume(counts, country, holidays, covariates)
        family = family_of(model)
    seeds = np.random.default_rng(arguments.seed).integers(2**31, size=3).tolist()
    fit, (volume, _) = fit_for_forecasts(family, seeds[0], console, saved), family.volumes()
    draws = min(_MOST_DRAWS, _MOST_CELLS // (len(dates) * len(table.slots)))
    options = {"covariates": covariates, "random_seed": seeds[1]}
    drawn = pq.forecast_volume(fit, dates, model, so_far, draws, **options).T.to_pandas()
    backtest: pd.DataFrame | str = "The model was not tried on past days, as " + (
        "--no-backtest was given." if saved is None else "the forecast is from a saved fit."
    )
    if saved is None and not arguments.no_backtest:
        with step(console, "Trying the model on past weeks, each fitted without it", has_bar=True):
            assert isinstance(counts, IntervalReport)
            backtest = _backtest(counts, volume, len(dates), seeds[2])
    named = volume.calendar.holidays
    report = ForecastReport(
        name,
        *forecast_tables(drawn, dates, table, volume.calendar),
        pd.Series(table.totals, table.dates),
        volume_effects(fit, model),
        unusual_days(counts, country, named),
        backtest,
        country or ("" if saved is not None else None),
        inputs,
        _notes(volume, fitted, dates),
    )
    return report, fit_writer(arguments.out / "fit.nc", fit, model), whole.dropped


def _load(arguments: Namespace) -> "tuple[xr.DataTree, pm.Model]":
    flags = [name for name in ("date", "holiday", "country") if vars(arguments)[name]]
    if flags or arguments.files[1:]:
        extra = f"--{flags[0]}" if flags else "the other files"
        raise ValueError(
            f"A saved fit has its own counts, so leave out {extra}. For later counts, use "
            "--so-far; to fit again, give the counts."
        )
    with warnings.catch_warnings(action="ignore"):  # they were given when it was fitted
        fit, model = pq.load(arguments.files[0])
    if model is None:
        raise ValueError(
            f"{reading.files_name(arguments)} has draws, but not the counts and the model that a "
            "forecast needs. Give the counts, or save the fit with pq.save."
        )
    return fit, model


def _counts_of(model: "pm.Model") -> Counts:
    from pymc_queues.families.base import family_of

    (family := family_of(model)).volumes()  # any other model is refused
    return next(iter(family.arguments.values()))


def _read_so_far(arguments: Namespace) -> Counts | None:
    if arguments.so_far is None:
        return None
    later = Namespace(**vars(arguments) | {"files": [arguments.so_far], "date": None})
    if reading.is_report(arguments.so_far, arguments):
        return reading.read_counts(later)[1]
    log = reading.read_files(later)
    return log.select(group=arguments.group) if arguments.group else log


def _dates(arguments: Namespace, fitted: CountTable, table: CountTable) -> pd.DatetimeIndex:
    """By default the four weeks after the counts, from the rest of today in an update."""
    day = pd.Timedelta(days=1)
    first = table.dates[-1] + day if arguments.so_far is None else table.next_date
    first = as_dates("--from", arguments.first)[0] if arguments.first else first
    last = (
        as_dates("--to", arguments.last)[0] if arguments.last else first + day * (_USUAL_DAYS - 1)
    )
    if last < first:
        raise ValueError(
            f"--to is {last:%Y-%m-%d}, before the forecast's first date, {first:%Y-%m-%d}. The "
            f"counts end on {table.dates[-1]:%Y-%m-%d}; give dates after that."
        )
    dates = pd.date_range(first, last)
    require_within_reach(fitted.dates[0], table.dates[-1], fitted.next_date, dates)
    return dates


def _backtest(
    counts: IntervalReport, volume: "DailyVolume", ahead: int, seed: int
) -> pd.DataFrame | str:
    """Over periods about as long as the forecast's, up to the end of the counts."""
    dates = volume.table.dates
    room = (dates[-1] - dates[0]).days + 1 - _LEAST_DAYS_FITTED
    is_long = ahead > 2 * _SHORT_PERIODS[0] and room >= np.prod(_LONG_PERIODS)
    length, most = _LONG_PERIODS if is_long else _SHORT_PERIODS
    if room < length:
        return "The model was not tried on past days, as that takes three weeks of counts."
    first = dates[-1] - pd.Timedelta(days=min(room // length, most) * length - 1)
    options = {"holidays": volume.calendar.holidays, "covariates": volume.covariates}
    try:
        return pq.backtest(counts, first, f"{length}D", random_seed=seed, **options)
    except ValueError as error:
        return f"The model could not be tried on past days: {error}"


def _notes(volume: "DailyVolume", counted: CountTable, dates: pd.DatetimeIndex) -> list[str]:
    from pymc_queues.families.common.volumes.calendar_terms import LEAST_DAYS_FOR_YEAR

    fitted, calendar, notes = volume.series.dates, volume.calendar, []
    if counted.dates[0] < fitted[0]:
        notes.append(f"Only the last five years are fitted, from {fitted[0]:%Y-%m-%d}.")
    if (fitted[-1] - fitted[0]).days < LEAST_DAYS_FOR_YEAR:
        notes.append("The counts cover under a year, so the forecast has no time of year.")
    if not len(calendar.holidays):
        notes.append("The forecast knows no holidays. Give them with --country, like US or CA-BC.")
    usual = calendar.open_share[dates.day_of_week] >= 0.5
    if len(closed := dates[usual & calendar.closed_for_holiday(dates)]):
        listed = ", ".join(f"{date:%Y-%m-%d} ({calendar.name_of(date)})" for date in closed[:12])
        notes.append(
            f"The centre has closed on past holidays, so it is taken to be closed on {listed}"
            f"{', ...' * (len(closed) > 12)}."
        )
    if weekdays := dates[~usual].day_name().unique().tolist():
        notes.append(f"The counts do not show the centre open on a {' or a '.join(weekdays)}.")
    return notes
