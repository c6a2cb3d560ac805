"""A ward of three stations with a loop, simulated by Ciw, and the ways in which exports cut it."""

import functools

import ciw
import numpy as np
import pandas as pd

NAMES = ["1 triage", "2 beds", "3 recovery"]
WARD = {
    "arrival": 1.0,
    "service": [0.9, 0.35, 0.2],
    "entry": [1, 0, 0],
    "routing": [[0, 0.9, 0], [0, 0, 0.7], [0.3, 0, 0]],
    "servers": [2, 5, np.inf],
}
FLOWS = np.linalg.solve(np.eye(3) - np.transpose(WARD["routing"]), WARD["entry"])


@functools.cache
def records(until, seed=1, service=None):
    ciw.seed(seed)
    durations = [ciw.dists.Exponential(rate) for rate in WARD["service"]]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(WARD["arrival"]), None, None],
        service_distributions=[durations[0], service or durations[1], durations[2]],
        routing=[[float(share) for share in row] for row in WARD["routing"]],
        number_of_servers=[2, 5, float("inf")],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(until)
    return pd.DataFrame(run.get_all_records())


def activities(until, seed=1, service=None):
    """As Simod takes them, in hours."""
    frame = records(until, seed, service)
    columns = {"case_id": frame["id_number"], "activity": np.array(NAMES)[frame["node"] - 1]}
    times = {"enable": "arrival_date", "start": "service_start_date", "end": "exit_date"}
    return pd.DataFrame(columns | {f"{name}_time": frame[own] for name, own in times.items()})


def cut(frame, style, opens, closes):
    enable, start, end = (frame[f"{name}_time"] for name in ("enable", "start", "end"))
    came = enable.groupby(frame["case_id"]).transform("min")
    left = end.groupby(frame["case_id"]).transform("max")
    overlap = (end > opens) & (enable < closes)
    if style == "blank":
        blanked = {t.name: t.where(t.between(opens, closes)) for t in (enable, start, end)}
        return frame.assign(**blanked)[overlap].dropna(subset=list(blanked), how="all")
    return frame[
        {
            "overlapping": overlap,
            "ended": end.between(opens, closes),
            "enabled and ended": (enable > opens) & (end < closes),
            "cases that came": came.between(opens, closes),
            "whole cases": (came > opens) & (left < closes),
        }[style]
    ]


def dated(frame):
    zero = pd.Timestamp("2024-03-04", tz="UTC")
    times = frame.filter(like="_time")
    return frame.assign(
        **{n: (zero + pd.to_timedelta(times[n], "h")).dt.round("ms") for n in times}
    )


def events(frame, opens, closes, p_observed, seed=1):
    """Our own layout, from `opens` on. Those who were inside then have no arrival."""
    frame = frame.sort_values("end_time")
    first, last = (~frame["case_id"].duplicated(keep=side) for side in ("first", "last"))
    task, station = frame["case_id"], frame["activity"]
    came = pd.DataFrame({"time": frame["enable_time"], "task": task, "event": "arrival"})[first]
    ended = pd.DataFrame({"time": frame["end_time"], "task": task, "event": "service"})
    ended = ended.assign(station=station.mask(last), event=np.where(last, "departure", "service"))
    ended = ended[last | (np.random.default_rng(seed).random(len(ended)) < p_observed)]
    rows = pd.concat([came, ended]).query("@opens < time < @closes")
    return rows.assign(time=rows["time"] - opens)
