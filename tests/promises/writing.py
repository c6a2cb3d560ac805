"""What `record.py` has a release write: simulated logs, fits of them, and the record."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm

import pymc_queues as pq
from tests.promises import describe
from tests.promises.release import MODELS, ORIGIN, SAMPLING, Release
from tests.promises.uses import USES

FITTED = ("call_center", "call_center_profile", "intervals", "mg1", "priority", "network")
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


def _logs():
    jobs = pq.simulate.queue(0.5, 1, 1, 80, random_seed=1)
    classes = pq.simulate.priority([0.3, 0.4], [1, 1], 2, 80, groups=["a", "b"], random_seed=1)
    layout = (0.3, [1, 2], [1, 0], [[0, 1], [0, 0]])
    return {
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
    for part in ("logs", "fits"):
        (folder / part).mkdir(parents=True)
    for name, frame in _logs().items():
        frame.to_csv(release.log_path(name), index=False, float_format="%.4f")
    for name in FITTED:
        fit = pm.sample(model=release.model(name), cores=1, quiet=True, **SAMPLING)
        fit.to_netcdf(folder / "fits" / f"{name}.nc")
    with ThreadPoolExecutor(1) as executor:
        many = release.fit_many(folder / "many", executor)
    assert not many.failed

    command = describe.command_files(release, folder / "command")
    # The second run differs only in its files' names, and the figures are large.
    for path in [*folder.glob("command/day.*"), *folder.glob("command/*/*.png")]:
        path.unlink()
    stored = {name: x for name, x in describe.files(folder).items() if not name.startswith("logs/")}
    record = {
        "signatures": describe.signatures(),
        "flags": describe.flags(),
        "models": {name: describe.model_variables(release.model(name)) for name in MODELS},
        "uses": {name: describe.contents(use(release)) for name, use in USES.items()},
        "many": {"result": describe.contents(many)},
        "command": command,
        "stored": stored,
        "summaries": {x: describe.summary(release.open(x)) for x in stored if x.endswith(".nc")},
    }
    (folder / "record.json").write_text(_as_json(record), encoding="utf-8")
    return release
