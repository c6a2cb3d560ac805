"""The calendar and the trials of either kind of model."""

from collections.abc import Mapping

import pymc as pm
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.families.common.calendar import Calendar, wanted_dates
from pymc_queues.families.common.simulator import Trials
from pymc_queues.families.intervals.model import report_of
from pymc_queues.families.intervals.simulator import (
    ReportTrials,
    report_calendar,
    require_plannable,
)
from pymc_queues.families.workforce.history import Centre, centre_of
from pymc_queues.families.workforce.simulator import CentreTrials, centre_calendar
from pymc_queues.logs.interval_report import IntervalReport


def history_of(model: pm.Model) -> Centre | IntervalReport:
    """What the model was built from."""
    history = centre_of(model) or report_of(model)
    if history is None:
        raise ValueError(
            "A plan is in terms of agents on duty, so it needs a model from models.workforce, or "
            "from models.intervals. For servers in a formula, use planning.staffing."
        )
    if isinstance(history, IntervalReport):
        require_plannable(history)
    elif history.dates is None:
        raise ValueError("A plan needs a log with dates. Give the log origin= and time_unit=.")
    return history


def calendar_of(
    history: Centre | IntervalReport, dates: Dates, adjust: Mapping[Date, float] | None
) -> Calendar:
    fitted = history.dates
    assert fitted is not None
    if isinstance(history, Centre):
        return centre_calendar(history, wanted_dates(fitted, dates, adjust, history.holidays))
    return report_calendar(history, wanted_dates(fitted[history._open_rows()], dates, adjust))


def trials_of(
    history: Centre | IntervalReport, calendar: Calendar, posterior: xr.Dataset
) -> Trials:
    if isinstance(history, Centre):
        return CentreTrials(history, calendar, posterior)
    return ReportTrials(history, calendar, posterior)
