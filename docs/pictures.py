"""Draw the manual's pictures, from simulated logs: `make pictures`, or `ONLY="plan network"`."""

import argparse
import functools
import io
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

import holidays
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from PIL import Image

import pymc_queues as pq

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "pictures"
INK, BLUE, GREEN, ORANGE, GREY = "#26323c", "#d6e6f5", "#d9eeda", "#fde5c8", "#eceff1"

Point = tuple[float, float]
PICTURES: dict[str, Callable[["Demo"], Figure | Image.Image]] = {}


class Demo:
    """The output of `pymc-queues plan` on its simulated calls, run when it is first needed."""

    def __init__(self, scratch: Path, earlier_output: Path | None) -> None:
        self.scratch, self._earlier_output = scratch, earlier_output

    @functools.cached_property
    def folder(self) -> Path:
        if self._earlier_output:
            return self._earlier_output.resolve()
        command = [sys.executable, "-m", "pymc_queues", "plan", "--target", "80/20", "--seed", "1"]
        subprocess.run([*command, "--out", self.scratch / "plan"], check=True)
        return self.scratch / "plan"


def picture[F: Callable[[Demo], Figure | Image.Image]](draw: F) -> F:
    PICTURES[draw.__name__.replace("_", "-")] = draw
    return draw


def fit(model: pm.Model) -> xr.DataTree:
    options = {"progressbar": False, "compute_convergence_checks": False}
    return pm.sample(300, tune=300, chains=2, cores=1, model=model, random_seed=1, **options)


def top_of_page(folder: Path, scratch: Path, height: int) -> Image.Image:
    browser = shutil.which("chromium") or sys.exit("A page's picture needs chromium on PATH.")
    screenshot = scratch / "page.png"
    flags = ["--headless", "--disable-background-networking", "--hide-scrollbars"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium has no sandbox for root
    flags += [f"--user-data-dir={scratch / 'browser'}", f"--screenshot={screenshot}"]
    command = [browser, *flags, "--window-size=1000,1200", (folder / "report.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    return Image.open(screenshot).crop((0, 0, 1000, height))


def panels(columns: int = 1, height: float = 3.2) -> tuple[Figure, Axes]:
    return plt.subplots(1, columns, figsize=(8, height), layout="constrained")


@picture
def plan(demo: Demo) -> Image.Image:
    return top_of_page(demo.folder, demo.scratch, 1060)


@picture
def rota(demo: Demo) -> Image.Image:
    command = [sys.executable, "-m", "pymc_queues", "plan", demo.folder / "fit.nc", "--seed", "1"]
    command += ["--staff", ROOT / "docs" / "example_staff.csv", "--break", "30min/6h"]
    subprocess.run([*command, "--out", folder := demo.scratch / "rota"], check=True)
    page = (folder / "report.html").read_text(encoding="utf-8")
    head, grid = page[: page.index("<body>")], page[page.index("<h2>The rota</h2>") :]
    (folder / "report.html").write_text(head + grid, encoding="utf-8")
    return top_of_page(folder, demo.scratch, 560)


@picture
def wait_forecasts(demo: Demo) -> Figure:
    starts = pd.date_range("2024-03-04 08:00", periods=30).repeat(3)
    starts += pd.to_timedelta([0, 0, 5] * 30, unit="h")
    roster = pq.Roster(starts, starts.normalize() + pd.Timedelta("20h"))
    day = pq.simulate.workforce(0.11, 1 / 20, roster, abandon=0.004, time_unit="min", random_seed=2)
    log = pq.QueueLog(
        day.arrival, day.start, day.end, window=day.windows, time_unit="min", origin=day.origin
    )
    model = pq.models.waits(log.select(date=log.dates[:-1]))
    table = pq.forecast_waits(fit(model), log, model)
    hours, (figure, ax) = log.arrival[table.index] / 60 % 24, panels()
    ax.vlines(hours, table["low"], table["high"], color="C0", alpha=0.35, label="90% interval")
    ax.plot(hours, table["median"], "_", color="C0", label="Median")
    ax.plot(hours, (log.start - log.arrival)[table.index], ".", color=INK, label="The real wait")
    ax.set(xlabel="Hour of arrival", ylabel="Minutes")
    ax.legend()
    return figure


@picture
def volumes(demo: Demo) -> Image.Image:
    dates, rng = pd.date_range("2022-09-05", "2024-11-10"), np.random.default_rng(1)
    off = dates.isin(pd.DatetimeIndex(list(holidays.country_holidays("US", years=dates.year))))
    factors = np.array([1.25, 1.05, 1, 0.95, 0.9, 0.45, 0.3])[dates.day_of_week]
    factors *= np.where(off, 0.35, np.where(np.roll(off, 1), 1.18, 1))
    factors *= 1 + 0.12 * np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365)
    factors *= np.where(dates == "2024-09-18", 2.2, 1)
    drift = rng.normal(0.0003, 0.004, len(dates)).cumsum() + rng.normal(0, 0.04, len(dates))
    counts = pd.DataFrame({"Date": dates, "Calls": rng.poisson(1500 * factors * np.exp(drift))})
    counts.to_csv(file := demo.scratch / "counts.csv", index=False)
    command = [sys.executable, "-m", "pymc_queues", "forecast", file, "--country", "US"]
    subprocess.run([*command, "--seed", "2", "--out", demo.scratch / "forecast"], check=True)
    return top_of_page(demo.scratch / "forecast", demo.scratch, 900)


@picture
def shifts(demo: Demo) -> Figure:
    table = pd.read_csv(demo.folder / "requirements.csv", parse_dates=["date", "start", "end"])
    day = table[table["date"] == table["date"].min()]
    edges = pd.concat([day["start"], day["end"].tail(1)])
    hours = edges.dt.hour + edges.dt.minute / 60
    figure, ax = panels()
    ax.stairs(day["on_shift"], hours, fill=True, color=BLUE, label="Supplied by the shifts")
    ax.stairs(day["agents"], hours, baseline=None, color="C0", linewidth=2, label="Required")
    ax.set(xlabel="Hour", ylabel="Agents on duty")
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.legend(loc="lower center", ncols=2)
    return figure


@picture
def backtest(demo: Demo) -> Figure:
    days = pq.read_log(demo.folder / "simulated_calls.csv").open_hours()
    table = pq.backtest(days, random_seed=1, progressbar=False)
    figure, axes = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
    pq.plots.backtest(table, axes)
    return figure


@functools.cache
def fitted_day() -> tuple[pq.QueueLog, xr.DataTree, pm.Model]:
    """The day of the README's example."""
    rates = {"arrival": [1, 2.5], "service": 0.35, "abandon": 0.15, "holding": 0.015}
    day = pq.simulate.queue(**rates, servers=7, horizon=(420, 1440), time_unit="min", random_seed=4)
    model = pq.models.call_center(day, servers=7)
    return day, fit(model), model


@picture
def hidden_states(_: Demo) -> Figure:
    day, idata, model = fitted_day()
    states = pq.sample_environment(idata, model=model, random_seed=1)
    figure, ax = panels()
    pq.plots.hidden_states(day, states, names=["quiet", "busy"], ax=ax)
    return figure


@picture
def checks(_: Demo) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(11, 6.5), layout="constrained")
    pq.plots.checks(pq.check(*fitted_day()[1:], random_seed=1), axes.ravel())
    return figure


@picture
def forecast(_: Demo) -> Figure:
    rng, dates = np.random.default_rng(2), pd.bdate_range("2024-03-04", periods=12)
    hour = np.arange(9.25, 17, 0.5)
    shape = 0.6 + np.exp(-((hour - 10.5) ** 2) / 1.5) + 0.7 * np.exp(-((hour - 15) ** 2) / 2)
    log = pq.simulate.queue(
        arrival=1.0,
        service=0.35,
        abandon=0.2,
        servers=6,
        profile=np.outer(rng.lognormal(0, 0.07, len(dates)), shape),
        horizon=np.add.outer(1440 * (dates - dates[0]).days, [540, 1020]),
        time_unit="min",
        origin=dates[0],
        random_seed=rng,
    )
    model = pq.models.call_center(log.select(date=dates[:10]), n_states=1, profile="30min")
    logs = pq.forecast(fit(model), dates[10:], model=model, random_seed=1)
    figure, ax = panels()
    pq.plots.fan_chart(logs, log.select(date=dates[10:]), ax=ax)
    return figure


@picture
def process_page(demo: Demo) -> Image.Image:
    """The report on the office of the tests."""
    office = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/office.py"))
    office["export"](office["run"](3, 12), 12).to_csv(
        log := demo.scratch / "office.csv", index=False
    )
    flags = ["network", log, "--seed", "1", "--out", folder := demo.scratch / "office"]
    subprocess.run([sys.executable, "-m", "pymc_queues", *flags], check=True, capture_output=True)
    return top_of_page(folder, demo.scratch, 995)


@picture
def service_mixture(_: Demo) -> Figure:
    rng = np.random.default_rng(1)
    seconds = np.where(rng.random(400) < 0.7, rng.gamma(4, 20, 400), rng.gamma(16, 25, 400)).round()
    with pm.Model() as model:
        mix = pq.ErlangMixturePrior("service", max_components=10, mean_beta=120)
        pq.ErlangMixture(
            "durations", mix.weights, mix.means, mix.shapes, resolution=1, observed=seconds
        )
    idata = fit(model)
    figure, (left, right) = panels(2)
    pq.plots.service_density(idata, ax=left)
    pq.plots.components(idata, ax=right)
    return figure


@picture
def network(_: Demo) -> Figure:
    servers = {"beds": 5, "lounge": np.inf, "triage": 2}
    routes = {"entry": [0, 0, 1], "routing": [[0, 0.7, 0], [0, 0, 0.3], [0.9, 0, 0]]}
    ward = pq.simulate.network(
        1.0,
        [0.35, 0.2, 0.9],
        **routes,
        servers=servers,
        horizon=900,
        activities=True,
        random_seed=1,
    )
    model = pq.models.network(ward, servers=servers)
    figure, ax = panels()
    pq.plots.network(fit(model), model, ax=ax)
    return figure


@picture
def waits_by_class(_: Demo) -> Figure:
    groups = ["urgent", "standard", "minor"]
    log = pq.simulate.priority(
        [0.6, 0.4, 0.5], [1, 0.5, 0.8], servers=3, horizon=4000, groups=groups, random_seed=1
    )
    figure, ax = panels(height=2.4)
    pq.plots.waits_by_class(fit(pq.models.priority(log, order=groups)), ax=ax)
    return figure


@picture
def staffing(_: Demo) -> Figure:
    log = pq.simulate.queue(5, 1 / 3, servers=20, horizon=60, time_unit="min", random_seed=1)
    # The rates' conjugate posteriors, which need no sampler.
    rng, size, talk = np.random.default_rng(1), (4, 1000), log.service_times
    arrival = xr.DataArray(rng.gamma(len(log), 1 / 60, size), dims=("chain", "draw"))
    service = xr.DataArray(rng.gamma(len(talk), 1 / talk.sum(), size), dims=("chain", "draw"))
    figure, ax = panels()
    pq.plots.staffing_chance(pq.planning.staffing(arrival, service, confidence=0.9), ax=ax)
    return figure


@picture
def erlang(_: Demo) -> Figure:
    servers = np.arange(6, 19)
    figure, ax = panels()
    for name, abandon in {"Erlang C": 0, "Erlang A, with a mean patience of 3 min": 1 / 3}.items():
        level = pq.metrics.ErlangA(10 / 3, 1 / 3, abandon, servers).service_level(20 / 60)
        ax.plot(servers, 100 * level.eval(), "o-", label=name)
    ax.set(xlabel="Servers, for 10 erlangs of 3-minute calls", ylabel="Answered in 20 s (%)")
    ax.legend()
    return figure


@picture
def mg1_waits(_: Demo) -> Figure:
    services = {
        "Constant": pm.DiracDelta.dist(1.0),
        "Exponential": pm.Exponential.dist(1),
        "Lognormal, σ = 1.3": pm.LogNormal.dist(-(1.3**2) / 2, 1.3),
    }
    times = np.linspace(0, 15, 151)
    figure, ax = panels()
    for name, service in services.items():
        ax.plot(times, pq.metrics.MG1(0.7, service).wait_cdf(times).eval(), label=name)
    ax.set(xlabel="t, in mean service times, at a load of 0.7", ylabel="P(wait ≤ t)")
    ax.legend(title="Service time")
    return figure


@picture
def time_varying(_: Demo) -> Figure:
    times, mean = np.arange(0, 181, 3), np.array([1, 2, 4, 4, 2, 1])
    arrival = np.random.default_rng(1).gamma((mean / 0.3) ** 2, 0.3**2 / mean, (200, 6))
    servers = np.repeat([4, 6, 9, 9, 7, 4], 10)
    day = pq.metrics.TimeVarying(arrival.repeat(10, axis=1), 0.4, servers=servers, times=times)
    figure, ax = panels()
    pq.plots.through_time(day.mean_in_system.eval(), times, ax=ax)
    ax.set(xlabel="Minutes", ylabel="Mean number present")
    return figure


@picture
def admission(_: Demo) -> Figure:
    arrival = 0.15 + 0.4 * np.sin(np.linspace(0, np.pi, 480)) ** 2
    policy = pq.planning.admission_policy(arrival, service=1 / 2.4, seats=3, cost=1, reward=20)
    figure, ax = panels()
    pq.plots.admission_thresholds(policy, ax=ax)
    return figure


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """Blank axes for a diagram, with coordinates in inches."""
    figure = plt.figure(figsize=(width, height))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    return figure, ax


def box(
    ax: Axes, corner: Point, size: Point, colour: str, text: str = "", points: int = 11
) -> None:
    style = "round,pad=0,rounding_size=0.06"
    ax.add_patch(FancyBboxPatch(corner, *size, style, fc=colour, ec=INK, linewidth=0.7))
    centre = np.add(corner, np.divide(size, 2))
    ax.text(*centre, text, ha="center", va="center", color=INK, size=points)


def arrow(ax: Axes, start: Point, end: Point) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", end, start, arrowprops=style)


@picture
def agent_states(_: Demo) -> Figure:
    figure, ax = canvas(8, 3.7)
    label = functools.partial(ax.text, ha="center", va="center", color=INK, size=9.5)
    box(ax, (0.2, 1.5), (1.4, 0.7), BLUE, "Talking")
    box(ax, (6.4, 1.5), (1.4, 0.7), GREEN, "Free")
    for row, (name, middle) in enumerate({"Away": 0.95, "Wrap-up": 1.85, "Pause": 2.75}.items()):
        box(ax, (3.3, middle - 0.27), (1.4, 0.54), ORANGE, name)
        arrow(ax, (1.6, 1.65 + 0.2 * row), (3.3, middle))
        arrow(ax, (4.7, middle), (6.4, 1.65 + 0.2 * row))
    label(2.2, 2.7, "The call ends\n(after_call)")
    label(5.8, 2.7, "The phase ends\n(phase_mean)")
    ax.plot([7.1, 7.1, 0.9, 0.9], [2.2, 3.3, 3.3, 2.6], color=INK, linewidth=1)
    arrow(ax, (0.9, 2.6), (0.9, 2.2))
    label(4, 3.47, "Takes a call: at once, if a caller is waiting")
    ax.plot([7.1, 7.1, 4, 4], [1.5, 0.25, 0.25, 0.4], color=INK, linewidth=1)
    arrow(ax, (4, 0.4), (4, 0.68))
    label(5.6, 0.42, "Steps away (wander)")
    return figure


@picture
def architecture(_: Demo) -> Figure:
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = contracts["contracts"][0]["layers"]
    shared = ["common", "base"]
    folders = (ROOT / "pymc_queues" / "families").glob("*/__init__.py")
    families = sorted({path.parent.name for path in folders} - set(shared))
    row, left, width = 0.3, 0.75, 6.8
    height = row * (len(layers) + 3.4) + 0.2
    figure, ax = canvas(8, height)

    def side_by_side(names: list[str], y: float, colour: str, inset: float = 0) -> None:
        step = (width - 2 * inset + 0.06) / len(names)
        for column, name in enumerate(names):
            box(ax, (left + inset + column * step, y), (step - 0.06, row - 0.05), colour, name, 10)

    def caption(text: str, y: float) -> None:
        ax.text(left + width + 0.2, y, text, rotation=270, ha="center", va="center", color=INK)

    y, colour = 0.12, GREY
    for layer in reversed(layers):
        if layer == "families":
            box(ax, (left, y), (width, 4.4 * row - 0.05), ORANGE)
            for level, names in enumerate([["common"], ["base"], families]):
                side_by_side(names, y + (0.3 + level) * row, "white", inset=0.1)
            ax.text(left + width / 2, y + 3.68 * row, layer, ha="center", va="center", color=INK)
            caption("The parts of any model", y / 2)
            caption("One for each model", y + 2.1 * row)
            caption("Using a model", (y + 4.4 * row + height) / 2)
            y, colour = y + 4.4 * row, BLUE
        else:
            side_by_side(layer.split(" | "), y, colour)
            y += row
    arrow(ax, (0.5, y - 0.05), (0.5, 0.12))
    text = "A layer imports only those below it"
    ax.text(0.27, y / 2, text, rotation=90, ha="center", va="center", color=INK)
    return figure


def save(drawing: Figure | Image.Image, path: Path) -> None:
    """Write a PNG with a palette, which is about a third of the size."""
    if isinstance(drawing, Figure):
        buffer = io.BytesIO()
        drawing.savefig(buffer, dpi=110)
        plt.close(drawing)
        drawing = Image.open(buffer)
    drawing.convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(PICTURES)}; by default all")
    parser.add_argument("--demo", type=Path, help="the folder of an earlier run of the demo's plan")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PICTURES):
        parser.error(f"no picture is named {', '.join(sorted(unknown))}")
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as scratch:
        demo = Demo(Path(scratch), options.demo)
        for name in options.names or PICTURES:
            save(PICTURES[name](demo), FOLDER / f"{name}.png")


if __name__ == "__main__":
    main()
