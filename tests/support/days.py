"""One simulated day in whole seconds, and writers that put it in each layout."""

import heapq
import json

import numpy as np
import pandas as pd

from pymc_queues import QueueLog

MIDNIGHT = pd.Timestamp("2024-03-14")
SERVERS = 2


def simulate(size=60, seed=1, opens=11 * 3600 + 1800):
    """Columns arrival, start, end (seconds after midnight), group and server, by arrival."""
    rng = np.random.default_rng(seed)
    arrival = opens + np.cumsum(rng.integers(1, 150, size))
    free, rows = [(0, f"agent {n}") for n in range(SERVERS)], []
    for came, patience, service, group in zip(
        arrival.tolist(),
        rng.integers(1, 200, size).tolist(),
        rng.integers(1, 330, size).tolist(),
        rng.choice(["Café", "Sales"], size).tolist(),
        strict=True,
    ):
        start, server = max(came, free[0][0]), free[0][1]
        if start >= came + patience:
            rows.append((came, np.nan, came + patience, group, None))
        else:
            heapq.heapreplace(free, (start + service, server))
            rows.append((came, start, start + service, group, server))
    day = pd.DataFrame(rows, columns=["arrival", "start", "end", "group", "server"])
    return day.astype({"arrival": float, "end": float})


def as_log(day, origin=MIDNIGHT):
    times = (day[name] / 60 for name in ("arrival", "start", "end"))
    return QueueLog(*times, day["group"], day["server"], time_unit="min", origin=origin)


def stamps(seconds):
    return MIDNIGHT + pd.to_timedelta(seconds, unit="s")


def timestamps(day, form=None):
    times = {name: stamps(day[name]) for name in ("arrival", "start", "end")}
    return day.assign(**{k: v.dt.strftime(form) if form else v for k, v in times.items()})


def clock(seconds):
    return [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}" for s in seconds]


def durations(day, write=lambda seconds: seconds):
    return pd.DataFrame(
        {
            "Call Time": stamps(day["arrival"]),
            "Wait Time": write(day["start"].fillna(day["end"]) - day["arrival"]),
            "Talk Time": write((day["end"] - day["start"]).fillna(0)),
            "Queue": day["group"],
            "Agent": day["server"],
        }
    )


def events(day):
    last = np.where(day["start"].isna(), "abandon", "departure")
    parts = [
        day.assign(id=day.index, timestamp=stamps(day[column]), event=event).dropna(subset=column)
        for column, event in (("arrival", "arrival"), ("start", "service_start"), ("end", last))
    ]
    frame = pd.concat(parts).sort_values("timestamp", kind="stable")
    return frame[["id", "timestamp", "event", "group", "server"]]


def asterisk(day):
    unix, lines = int(MIDNIGHT.timestamp()), []
    served = ["COMPLETEAGENT|{}|{}|1", "COMPLETECALLER|{}|{}|1", "BLINDTRANSFER|200|ctx|{}|{}|1"]
    served += ["ATTENDEDTRANSFER|BRIDGE|f00d|{}|{}|1", "TRANSFER|200|ctx|{}|{}|1"]
    left = ["ABANDON|1|1|{}", "EXITWITHTIMEOUT|1|1|{}", "EXITWITHKEY|9|1|1|{}", "EXITEMPTY|1|1|{}"]
    for n, (arrival, start, end, queue, agent) in enumerate(day.itertuples(index=False)):
        call = f"{unix + arrival:.0f}.{n}|{queue}"
        lines.append((arrival, f'{call}|NONE|ENTERQUEUE||"555{n}|1'))
        if n % 7 == 0:
            lines.append((arrival, f"{call}|agent 9|RINGNOANSWER|1000"))
        if np.isnan(start):
            lines.append((end, f"{call}|NONE|{left[n % 4].format(int(end - arrival))}"))
        else:
            wait, talk = int(start - arrival), int(end - start)
            lines.append((start, f"{call}|{agent}|CONNECT|{wait}|{unix}.9|2"))
            lines.append((end, f"{call}|{agent}|{served[n % 5].format(wait, talk)}"))
    lines = [(0, "NONE|NONE|NONE|QUEUESTART|"), *sorted(lines, key=lambda line: line[0])]
    return "".join(f"{unix + time:.0f}|{rest}\n" for time, rest in lines)


def connect(day):
    """Contact records. Every fifth comes twice: its older copy is wrong, and comes later."""

    def utc(seconds):
        return f"{stamps(seconds):%Y-%m-%dT%H:%M:%SZ}"

    records = []
    for n, (arrival, start, end, queue, agent) in enumerate(day.itertuples(index=False)):
        served = not np.isnan(start)
        record = {
            "ContactId": f"contact-{n}",
            "InitiationMethod": "INBOUND",
            "InitiationTimestamp": utc(arrival - 20),
            "DisconnectTimestamp": utc(end),
            "LastUpdateTimestamp": utc(end + 90),
            "Attributes": {},
            "Queue": {
                "Name": queue,
                "EnqueueTimestamp": utc(arrival),
                "DequeueTimestamp": utc(start if served else end),
            },
            "Agent": {"Username": agent, "ConnectedToAgentTimestamp": utc(start)}
            if served
            else None,
        }
        records.append(record)
        if n % 5 == 0:
            older = {"LastUpdateTimestamp": utc(end + 5), "DisconnectTimestamp": utc(end + 1)}
            records.append(record | older)
    return records


def json_lines(records, between="\n"):
    return between.join(map(json.dumps, records))


def bank(day):
    served, reached = day["start"].notna(), day["start"].fillna(day["end"])
    return pd.DataFrame(
        {
            "type": day["group"],
            "date": f"{MIDNIGHT:%y%m%d}",
            "vru_entry": clock(day["arrival"] - 5),
            "q_start": clock(day["arrival"].where(reached > day["arrival"], 0)),
            "q_time": (reached - day["arrival"]).astype(int),
            "outcome": np.where(served, "AGENT", "HANG"),
            "ser_start": clock(day["start"].fillna(0)),
            "ser_time": (day["end"] - reached).astype(int),
            "server": day["server"].fillna("NO_SERVER"),
        }
    )
