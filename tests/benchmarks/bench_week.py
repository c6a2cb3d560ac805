"""The planner's week as whole warm processes, against PyMC fitting one normal mean."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.bench_commands import BASELINE, plan
from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, data_folder


def staff_of(folder, size):
    """The log's agents and some new ones, of whom some have limits on their hours or take leave."""
    known, rng = pd.read_csv(folder / "staff.csv", dtype=str), np.random.default_rng(0)
    names = [*known["agent"], *(f"new {x}" for x in range(size))][:size]
    dates = pd.read_csv(folder / "days.csv")["date"]
    staff = pd.DataFrame({"agent": names, "max_hours": 40, "min_hours": rng.choice([0, 8], size)})
    staff["earliest"] = rng.choice(["", "09:00"], size, p=[0.8, 0.2])
    staff["latest"] = rng.choice(["", "18:00"], size, p=[0.8, 0.2])
    staff["leave"] = np.where(rng.random(size) < 0.2, rng.choice(dates, size), "")
    staff.to_csv(path := folder / "people_in.csv", index=False)
    return path


def rota_rows(log, folder, size, at_most, baseline):
    plan(log, folder, "--no-backtest")
    flags = "--staff", str(staff_of(folder, size)), "--break", "30min/6h", "--rest", "11h"
    taken = min(plan(folder / "fit.nc", folder, *flags)[0] for _ in range(2))
    yield costs(f"A week's rota for {size} people, from a saved fit", taken, baseline, at_most)
    page = (folder / "report.html").read_text(encoding="utf-8")
    gap = float(re.search(r"which is ([\d.]+)% above the solver", page)[1])
    yield Row("Its cost above the solver's bound", f"{gap}%", "at most 3%", gap <= 3)


def command(*words):
    return min(python("-m", "pymc_queues", *map(str, words)) for _ in range(3))


def run():
    data, baseline = data_folder(), min(python("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as name:
        bank, vanad, out = (Path(name, x) for x in ("bank", "vanad", "out"))
        yield from rota_rows(data / "anonymous_bank_january.txt", bank, 30, 6, baseline)
        yield from rota_rows(data / "vanad_january.csv.gz", vanad, 150, 25, baseline)
        calls = pd.read_csv(data / "vanad_february.csv.gz", dtype=str)
        ended = calls["hangup"].between("2014-02-03", "2014-02-03 11:00")
        calls[ended].to_csv(morning := Path(name, "morning.csv"), index=False)
        taken = command("today", vanad, morning, "--now", "11:00", "--out", out)
        yield costs("`today` on that rota of 150", taken, baseline, 2)
        taken = command("review", data / "vanad_january.csv.gz", "--out", out)
        yield costs("`review` on VANAD's January", taken, baseline, 1)
