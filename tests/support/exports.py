"""Writers that put a simulated day in the layouts of real systems, and ways to save a table."""

import gzip
import io

import numpy as np
import pandas as pd

from tests.support import days
from tests.support.days import clock, stamps


def _lengths(day):
    served = day["start"].notna()
    wait = day["start"].fillna(day["end"]) - day["arrival"]
    return served, wait.astype(int), (day["end"] - day["start"]).fillna(0).astype(int)


def _mixed(frame, others):
    return pd.concat([frame, others]).sort_index(kind="stable").reset_index(drop=True)


def call_sheet(day):
    """A date beside times of day, with outbound calls among them."""
    frame = pd.DataFrame(
        {
            "Call Date": stamps(day["arrival"]).dt.strftime("%Y-%m-%d"),
            "Call Time": stamps(day["arrival"]).dt.strftime("%H:%M:%S"),
            "Time Answered": stamps(day["start"]).dt.strftime("%H:%M:%S"),
            "Time Ended": stamps(day["end"]).dt.strftime("%H:%M:%S"),
            "Direction": "Incoming",
            "Queue": day["group"],
            "Agent": day["server"],
        }
    )
    return _mixed(frame, frame[::4].assign(Direction="Outgoing"))


def aircall(day):
    served, wait, talk = _lengths(day)
    menus = 5 + day.index % 7
    frame = pd.DataFrame(
        {
            "line": day["group"],
            "datetime (tz offset incl.)": stamps(day["arrival"] - menus),
            "direction": "inbound",
            "answered": np.where(served, "Yes", "No"),
            "missed_call_reason": np.where(served, "", "no_available_agent"),
            "user": day["server"].fillna("[No associated user]"),
            "duration (total)": menus + wait + np.where(served, talk, 40),  # with a voicemail
            "duration (in call)": talk,
            "waiting time": clock(menus + wait),
            "time to answer": np.where(served, clock(wait), ""),
            "time in ivr": clock(menus),
        }
    )
    lost = frame[::5].assign(answered="No", missed_call_reason="abandoned_in_ivr")
    return _mixed(_mixed(frame, frame[::3].assign(direction="outbound")), lost)


def genesys(day):
    served, wait, talk = _lengths(day)
    frame = pd.DataFrame(
        {
            "Full Export Completed": "YES",
            "Media Type": "voice",
            "Users": day["server"] + "; supervisor",
            "Date": stamps(day["arrival"] - 9),
            "Direction": "Inbound",
            "Queue": day["group"],
            "Abandoned": np.where(served, "NO", "YES"),
            "Total IVR": 9000,
            "Total Queue": 1000 * wait,
            "Total Talk": (750 * talk).where(served),
            "Total Hold": (250 * talk).where(served),
            "Total Handle": (1000 * talk + 20_000).where(served),
        }
    )
    return _mixed(frame, frame[::4].assign(**{"Media Type": "email"}))


def vicidial(day):
    served, wait, talk = _lengths(day)
    frame = pd.DataFrame(
        {
            "closecallid": day.index,
            "campaign_id": day["group"],
            "call_date": stamps(day["arrival"]),
            "length_in_sec": wait + talk,
            "status": np.where(served, "SALE", np.where(day.index % 2, "DROP", "TIMEOT")),
            "user": day["server"].fillna("VDCL"),
            "queue_seconds": wait.astype(float),
        }
    )
    return _mixed(frame, frame[::6].assign(status="AFTHRS", user="VDCL"))


def sacct(day, old=False):
    served = day["start"].notna()
    arrival, start, end = (
        stamps(times).dt.strftime("%Y-%m-%dT%H:%M:%S")
        for times in (
            day["arrival"],
            day["start"].fillna(day["end"]) if old else day["start"],
            day["end"],
        )
    )
    jobs = pd.DataFrame(
        {
            "State": np.where(
                served, np.where(day.index % 3, "TIMEOUT", "FAILED"), "CANCELLED by 7"
            ),
            "End": end,
            "JobID": (day.index + 100).astype(str),
            "Start": start.fillna("None"),
            "Partition": day["group"],
            "Submit": arrival,
        }
    )
    steps = jobs[served].assign(Partition="", Submit=start)
    both = [steps.assign(JobID=steps["JobID"] + step) for step in (".batch", ".0")]
    return _mixed(jobs, pd.concat(both))


def connect_search(day):
    frame = pd.DataFrame(
        {
            "Contact ID": [f"c-{n}" for n in day.index],
            "Channel": "Voice",
            "Initiation timestamp": stamps(day["arrival"] - 20),
            "Queue": day["group"],
            "Agent": day["server"],
            "Enqueue timestamp": stamps(day["arrival"]),
            "Connected to agent timestamp": stamps(day["start"]),
            "Disconnect timestamp": stamps(day["end"]),
        }
    )
    chats = frame[::3].assign(Channel="Chat")
    return _mixed(frame, chats.assign(**{"Contact ID": chats["Contact ID"] + "x"}))


def whole_calls(day):
    """A duration that includes the wait."""
    served, wait, talk = _lengths(day)
    frame = days.durations(day).drop(columns="Talk Time").assign(Duration=wait + talk)
    return frame.assign(Status=np.where(served, "Answered", "Missed"))


def call_records(day):
    """As a telephone exchange keeps them: the whole call, and the part that is billed."""
    _, wait, talk = _lengths(day)
    return pd.DataFrame(
        {
            "calldate": stamps(day["arrival"]),
            "duration": wait + talk,
            "billsec": talk,
            "queue": day["group"],
            "agent": day["server"],
        }
    )


def split_date(day):
    came, frame = stamps(day["arrival"]), days.durations(day).drop(columns="Call Time")
    parts = {"Year": came.dt.year, "Month": came.dt.month_name(), "Day": came.dt.day}
    return frame.assign(**parts, Time=came.dt.strftime("%H:%M:%S"))


def asterisk_table(day):
    rows = [line.replace('"', "").split("|") for line in days.asterisk(day).splitlines()]
    names = ["time", "callid", "queuename", "agent", "event", *(f"data{n}" for n in range(1, 6))]
    frame = pd.DataFrame([row + [""] * (10 - len(row)) for row in rows], columns=names)
    return frame.assign(time=pd.to_datetime(frame["time"].astype(int), unit="s"))


# With dates; each has the layout that it must be read in, and whether it names the servers.
TABLES = {
    "call sheet": (call_sheet, "timestamps", True),
    "aircall": (aircall, "aircall", True),
    "genesys": (genesys, "genesys-cloud", True),
    "vicidial": (vicidial, "vicidial", True),
    "sacct": (sacct, "slurm", False),
    "old sacct": (lambda day: sacct(day, old=True), "slurm", False),
    "connect search": (connect_search, "amazon-connect", True),
    "whole calls": (whole_calls, "durations", True),
    "call records": (call_records, "durations", True),
    "split date": (split_date, "durations", True),
    "asterisk table": (asterisk_table, "asterisk", True),
    "timestamps": (days.timestamps, "timestamps", True),
    "events": (days.events, "events", True),
}


def vidigi(day):
    rows = []
    for n, (arrival, start, end, group, server) in enumerate(day.itertuples(index=False)):
        steps = [("arrival_departure", "arrival", arrival), ("queue", "desk_wait", arrival)]
        if not np.isnan(start):
            steps += [("resource_use", "desk_begins", start), ("resource_use_end", "done", end)]
        for kind, event, time in [*steps, ("arrival_departure", "depart", end)]:
            rows.append((n, group, kind, event, time, server if "resource" in kind else None))
    names = ["entity_id", "pathway", "event_type", "event", "time", "resource_id"]
    return pd.DataFrame(rows, columns=names).sort_values("time", kind="stable")


def simmer(day):
    served, _, talk = _lengths(day)
    return pd.DataFrame(
        {
            "name": [f"caller{n}" for n in day.index],
            "start_time": day["arrival"],
            "end_time": day["end"],
            "activity_time": talk,
            "finished": np.where(served, "TRUE", "FALSE"),
            "replication": 1,
        }
    )


def workload(day):
    served, wait, talk = _lengths(day)
    lines = ["; Version: 2.2", f"; UnixStartTime: {days.MIDNIGHT.timestamp():.0f}", ";"]
    for n in day.index:
        run, status = (talk[n], n % 2) if served[n] else (-1, 5)
        fields = [n + 1, int(day["arrival"][n]), wait[n], run, *[-1] * 6, status, *[-1] * 7]
        lines.append(" ".join(f"{field:6}" for field in fields))
    return "\n".join(lines)


def _workbook(frame):
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False, startrow=1)
    return buffer.getvalue()


def _text(encoding="utf-8", **options):
    return lambda frame: frame.to_csv(index=False, **options).encode(encoding)


SAVINGS = {
    "csv": _text(),
    "windows": _text("utf-8-sig", lineterminator="\r\n"),
    "german": _text("cp1252", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
    "finnish": _text(sep=";", decimal=",", date_format="%d.%m.%Y %H.%M.%S"),
    "american": _text(quoting=1, date_format="%b %d, %Y %I:%M:%S %p"),
    "unicode text": _text("utf-16", sep="\t"),
    "pipes": _text(sep="|"),
    "packed": lambda frame: gzip.compress(_text()(frame)),
    "titled": lambda frame: b"Calls of the week\n\n" + _text()(frame),
    "capitals": lambda frame: _text()(frame.rename(columns=str.upper)),
    "reversed columns": lambda frame: _text()(frame.iloc[:, ::-1]),
    "json": lambda frame: frame.to_json(orient="records", date_format="iso").encode(),
    "parquet": lambda frame: frame.to_parquet(index=False),
    "workbook": _workbook,
}
