"""What `record.py` has a release write: simulated logs, fits of them, and the record."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm

import pymc_queues as pq
from tests.promises import describe
from tests.promises.release import MODELS, ORIGIN, SAMPLING, SUBCOMMANDS, Release
from tests.promises.uses import USES
from tests.support.wards import activities

FITTED = ("call_center", "call_center_profile", "intervals", "mg1", "priority", "network")
SAVED = (
    "call_center", "call_center_covariates", "ggc", "intervals", "mg1", "mg1_durations", "network",
    "network_paths", "priority", "ward", "workforce",
)  # fmt: skip
TIMES = ["arrival", "start", "end"]


def _calls():
    """Two mornings, and a last row that ends before it starts, for the command to drop."""
    windows = [(540, 660), (1980, 2100)]
    log = pq.simulate.queue([0.4, 1.2], 0.4, 3, windows, 0.3, 0.03, random_seed=1)
    minutes = pd.concat([log.to_frame()[TIMES], pd.DataFrame([[600, 601, 590]], columns=TIMES)])
    return minutes.apply(lambda x: pd.Timestamp(ORIGIN) + pd.to_timedelta((x * 60).round(), "s"))


def _report():
    rng, size = np.random.default_rng(1), 8
    starts = [f"2024-03-0{d} {t}" for d in (4, 5) for t in ("09:00", "09:30", "10:00", "10:30")]
    answered, abandoned = rng.poisson(22, size), rng.poisson(2, size)
    counts = {"offered": answered + abandoned, "answered": answered, "abandoned": abandoned}
    means = {"handling": rng.gamma(25, 0.1, size), "wait": rng.gamma(10, 0.03, size)}
    return pd.DataFrame({"start": starts} | counts | means)


def _weeks():
    """Ten mornings of a small centre: its calls, its roster, and their totals by half hour."""
    opens = (pd.bdate_range(ORIGIN, periods=10) + pd.Timedelta("9h")).repeat(4)
    roster = pq.Roster(opens, opens + pd.Timedelta("2h"), ["Ada", "Ben", "Cy", "Dee"] * 10)
    habits = {"abandon": 0.3, "wrap_up": 0.5, "away": 5, "p_away": 0.05, "time_unit": "min"}
    log = pq.simulate.workforce({"help": 0.4, "sales": 0.3}, 1 / 4, roster, **habits, random_seed=1)
    calls = log.to_frame().dropna(subset="end")[[*TIMES, "group", "server"]]
    seconds = (calls[TIMES] * 60).round()
    calls[TIMES] = seconds.apply(lambda x: log.origin + pd.to_timedelta(x, "s"))
    totals = {
        "offered": 1,
        "answered": seconds["start"].notna(),
        "abandoned": seconds["start"].isna(),
        "handling": seconds["end"] - seconds["start"],
        "wait": seconds["start"].fillna(seconds["end"]) - seconds["arrival"],
    }
    ways = dict.fromkeys(totals, "sum") | {"handling": "mean", "wait": "mean"}
    report = pd.DataFrame(totals).groupby(calls["arrival"].dt.floor("30min")).agg(ways)
    return {
        "weeks": calls,
        "roster": roster.to_frame()[["agent", "start", "end"]],
        "half_hours": report.assign(agents=4).rename_axis("start").reset_index(),
    }


def _logs():
    dates = pd.date_range(ORIGIN, periods=21)
    steady = pq.simulate.queue(1, 0.35, 3, 150, 0.2, time_unit="min", random_seed=1)
    jobs = pq.simulate.queue(0.5, 1, 1, 80, random_seed=1)
    classes = pq.simulate.priority([0.3, 0.4], [1, 1], 2, 80, groups=["a", "b"], random_seed=1)
    layout = (0.3, [1, 2], [1, 0], [[0, 1], [0, 0]])
    return _weeks() | {
        "covariates": pd.DataFrame(
            {"date": dates, "mail": dates.day % 2, "sky": ["sun", "rain", "sun"] * 7}
        ),
        "steady": steady.to_frame().dropna(subset="end")[TIMES],
        "ward": activities(70),
        "calls": _calls(),
        "report": _report(),
        "jobs": jobs.to_frame()[TIMES],
        "classes": classes.to_frame()[[*TIMES, "group"]],
        "tasks": pq.simulate.network(*layout, horizon=30, random_seed=1).to_frame(),
    }


def _as_json(record):
    """A line for each entry, so that a search shows it whole."""
    sections = []
    for section, entries in record.items():
        rows = (
            f"  {json.dumps(name)}: {json.dumps(entry, sort_keys=True)}"
            for name, entry in sorted(entries.items())
        )
        sections.append(f'"{section}": {{\n' + ",\n".join(rows) + "\n}")
    return "{" + ",\n".join(sections) + "}\n"


def write_release(folder):
    release = Release(folder)
    for part in ("logs", "fits", "saved"):
        (folder / part).mkdir(parents=True)
    for name, frame in _logs().items():
        frame.to_csv(release.log_path(name), index=False, float_format="%.4f")
    for name in sorted({*FITTED, *SAVED}):
        fit = pm.sample(model=release.model(name), cores=1, quiet=True, **SAMPLING)
        if name in FITTED:
            fit.to_netcdf(folder / "fits" / f"{name}.nc")
        if name in SAVED:
            pq.save(folder / "saved" / f"{name}.nc", fit, release.model(name))
    with ThreadPoolExecutor(1) as executor:
        many = release.fit_many(folder / "many", executor)
    assert not many.failed

    command = describe.command_files(release, folder / "command")
    for name in SUBCOMMANDS:
        release.run_subcommand(name, folder / name)
    subcommands = {name: describe.files(folder / name) for name in SUBCOMMANDS}
    # The second run differs only in its files' names, and figures and pages are large.
    for path in {*folder.glob("command/day.*"), *folder.rglob("*.png"), *folder.rglob("*.html")}:
        path.unlink()
    stored = {name: x for name, x in describe.files(folder).items() if not name.startswith("logs/")}
    record = {
        "signatures": describe.signatures(),
        "flags": describe.flags(),
        "models": {name: describe.model_variables(release.model(name)) for name in MODELS},
        "uses": {name: describe.contents(use(release)) for name, use in USES.items()},
        "many": {"result": describe.contents(many)},
        "command": command,
        "subcommands": subcommands,
        "stored": stored,
        "summaries": {x: describe.summary(release.open(x)) for x in stored if x.endswith(".nc")},
    }
    (folder / "record.json").write_text(_as_json(record), encoding="utf-8")
    return release
