"""Each person's shifts as an iCalendar file."""

import datetime
import uuid

import pandas as pd
from icalendar import Calendar, Event

from pymc_queues.logs.labels import file_name, printable
from pymc_queues.reports.plan.formats import clock_span


def _moment(time: pd.Timestamp) -> datetime.datetime:
    """A time with no zone stays on the reader's own clock."""
    return (time if time.tz is None else time.tz_convert(datetime.UTC)).to_pydatetime()


def calendar_files(rota: pd.DataFrame, names: pd.Series) -> dict[str, bytes]:
    """By file name. An event is a shift, and one that is imported again replaces that date's."""
    files, now = {}, datetime.datetime.now(datetime.UTC)
    for name in names:
        calendar, shown = Calendar(), printable(name, 200)
        calendar.add("prodid", "-//pymc-queues//rota//EN")
        calendar.add("version", "2.0")
        calendar.add("name", f"Shifts of {shown}")
        spells = rota[rota["agent"] == name]
        after_break = (spells["activity"] == "break").shift(fill_value=False)
        for _, shift in spells.groupby(((spells["activity"] == "calls") & ~after_break).cumsum()):
            event, start = Event(), shift["start"].iloc[0]
            event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_OID, f"{file_name(name)} {start:%F}")))
            event.add("dtstamp", now)
            event.add("dtstart", _moment(start))
            event.add("dtend", _moment(shift["end"].iloc[-1]))
            event.add("summary", f"Shift: {shown}")
            for pause in shift[shift["activity"] == "break"].itertuples():
                event.add("description", f"Break {clock_span(pause.start, pause.end)}")
            calendar.add_component(event)
        files[f"{file_name(name)}.ics"] = calendar.to_ical()
    return files
