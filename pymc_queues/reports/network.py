"""What `pymc-queues network` prints: each station's measures, and staffing advice."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from pymc_queues.distributions.network.distribution import records_of
from pymc_queues.families.network.checks import mean_waits, observed_arrivals, observed_visits
from pymc_queues.logs.labels import printable
from pymc_queues.planning.networks import network_staffing, next_server
from pymc_queues.posterior.draws import flat_draws, posterior_of


def _median_and_interval(draws: np.ndarray) -> np.ndarray:
    """The median and the 90% interval. Each is a draw, so it may be inf."""
    return np.quantile(draws, [0.5, 0.05, 0.95], axis=0, method="inverted_cdf")


def station_table(fit: xr.DataTree, model: pm.Model) -> pd.DataFrame:
    """Each station's posterior and observed measures. The latter are NaN if visits are hidden."""
    records, posterior = records_of(model["network"]), posterior_of(fit)
    servers, visits = records.layout.stations.servers, observed_visits(records)
    observed = {name: np.full(len(servers), np.nan) for name in ("utilization", "mean_wait")}
    if visits is not None:
        ends = records.durations[visits.run]
        busy = np.minimum(visits.end, ends) - np.minimum(visits.start, ends)
        busy = np.bincount(visits.station, busy, len(servers)) / records.durations.sum()
        observed["mean_wait"] = mean_waits(visits, len(servers))
        unvisited = np.isnan(observed["mean_wait"]) & (busy == 0)
        observed["utilization"] = np.where(unvisited, np.nan, busy / servers)
    columns = {"servers": servers}
    for name, own in (("load", "utilization"), ("wait", "mean_wait")):
        parts = name, f"{name}_low", f"{name}_high"
        columns.update(zip(parts, _median_and_interval(flat_draws(posterior, own)), strict=True))
        columns[f"{name}_seen"] = observed[own]
    columns["bottleneck"] = flat_draws(posterior, "bottleneck").mean(axis=0)
    return pd.DataFrame(columns, pd.Index(records.stations, name="station"))


def _time(value: float) -> str:
    if np.isnan(value):
        return "-"
    if value == np.inf:
        return "unbounded"
    return f"{value:.3g}" if value < 1e3 else f"{value:,.0f}"


def _unit(model: pm.Model) -> str:
    unit = records_of(model["network"]).log.time_unit
    return f" {unit}" if unit else ""


def print_stations(
    console: Console, table: pd.DataFrame, fit: xr.DataTree, model: pm.Model
) -> None:
    unit, posterior = _unit(model), posterior_of(fit)
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    shown.add_column("Station", overflow="fold")
    wait_heading = f"Mean wait ({unit.strip()})" if unit else "Mean wait"
    for heading in ("Servers", "Load", "Log", wait_heading, "Log", "Bottleneck"):
        shown.add_column(heading, justify="right", overflow="fold")
    for label, row in table.iterrows():
        queues = row["servers"] < np.inf
        load = f"{row['load']:.0%} ({row['load_low']:.0%}–{row['load_high']:.0%})"
        wait = "{} ({}–{})".format(*map(_time, row[["wait", "wait_low", "wait_high"]]))
        shown.add_row(
            printable(label, 40),
            f"{row['servers']:.0f}" if queues else "no limit",
            load if queues else "-",
            f"{row['load_seen']:.0%}" if queues and row["load_seen"] >= 0 else "-",
            wait if queues else "0",
            _time(row["wait_seen"]),
            f"{row['bottleneck']:.0%}",
        )
    console.print("\nMedians and 90% intervals of the steady state, beside the log:")
    console.print(shown)
    stays = observed_arrivals(records_of(model["network"])).stays
    if "mean_response" in posterior and len(stays):
        arrival, response = (flat_draws(posterior, name) for name in ("arrival", "mean_response"))
        mean_stay = (arrival * response).sum(axis=1) / arrival.sum(axis=1)
        stay, low, high = map(_time, _median_and_interval(mean_stay))
        console.print(
            f"Mean time from door to door: {stay}{unit} ({low}–{high}). The log shows "
            f"{_time(stays.mean())}{unit}."
        )
    if (stable := float(posterior["stable"].mean())) < 0.995:
        console.print(f"There is a {1 - stable:.0%} chance that some station cannot keep up.")


def print_decisions(
    console: Console, fit: xr.DataTree, model: pm.Model, within: float | None, confidence: float
) -> None:
    if np.isinf(records_of(model["network"]).layout.stations.servers).all():
        return
    label, best = next(next_server(fit, model).iterrows())
    gain = f"It saves {_time(best['saves'])}{_unit(model)} of the mean stay"
    gain += f" ({_time(best['lower'])}–{_time(best['upper'])})."
    console.print(
        f"\nOne more server helps most at {printable(label)}, with a chance of "
        f"{best['chance']:.0%}. "
        + (gain if best["saves"] < np.inf else "That station is probably overloaded.")
    )
    if within is None:
        return
    try:
        plan = network_staffing(fit, model, within=within, confidence=confidence)
    except ValueError as error:  # the target is infeasible, but the fit is still worth saving
        console.print(str(error))
        return
    counts = [
        f"{count} at {printable(name)}" for name, count in plan.servers.items() if count < np.inf
    ]
    console.print(
        f"For a mean stay of {_time(within)}{_unit(model)} or less, the fewest servers are "
        f"{', '.join(counts)}. They meet it with a chance of {plan.chance:.0%}."
    )
