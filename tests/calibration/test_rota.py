"""Rotas, worked in centres that the model does not describe, against the manual's figures."""

import numpy as np
import pandas as pd
import pytest

from tests.calibration.test_plan import HISTORIES, claim, leanest_hours, planned
from tests.support import manual, rota_rules
from tests.support import rival_centre as rival
from tests.support import skilled_centre as skilled

pytestmark = pytest.mark.calibrate
ONE_TYPE, THREE_TYPES = manual.table("docs/methods/rotas.md", "At 90% confidence").values()
DAYS, WEEK = 300, pd.date_range("2024-04-01", periods=6)


def contracts(names, seed):
    """A quarter work part time, a quarter have limits on their hours, and a sixth take leave."""
    rng, people = np.random.default_rng(seed), []
    for name, (hours, times, leave) in zip(names, rng.random((len(names), 3)), strict=True):
        person = {"agent": name, "max_hours": 24 if hours < 0.25 else 40, "min_hours": 16}
        person |= {"latest": 17} if times < 0.15 else {"earliest": 11} if times < 0.25 else {}
        people.append(person | {"leave": [WEEK[rng.integers(6)]] * int(leave < 1 / 6)})
    return people


def rota_by_date(export, people, folder, *flags):
    """Each date's spells on calls in seconds, and the number in each one's name."""
    rota_rules.staff_file(people).to_csv(staff := folder.parent / "staff.csv", index=False)
    folder.mkdir()
    rota = planned(export, folder, "--staff", str(staff), "--break", "30min/6h", *flags)("rota")
    assert rota_rules.broken_rules(rota, people) == set()
    assert not (folder / "to_fill.csv").exists()
    calls = rota[rota["activity"] == "calls"]
    for date, rows in calls.groupby(calls["start"].dt.normalize()):
        spells = ((rows[["start", "end"]] - date) / pd.Timedelta("1s")).to_numpy()
        yield date, spells, rows["agent"].str.removeprefix("agent").to_numpy(int)


def worked_by_one_type(seed, folder):
    speeds = np.random.default_rng(seed).lognormal(0.005, 0.1, 80)  # the export's first draws
    people, met, hours = contracts([f"agent{x}" for x in range(40)], seed), [], 0
    for date, spells, who in rota_by_date(rival.export(4, seed), people, folder):
        for rng in np.random.default_rng(date.day).spawn(DAYS):
            arrival, start, _, _ = rival.work(date, spells, rng, speed=speeds[who])
            met.append(np.mean(start - arrival <= 20) >= 0.8)
        hours += rival.hours_of(spells)
    return {"met": np.mean(met), "ratio": hours / leanest_hours(tuple(WEEK), 1)}


def test_a_rota_keeps_its_confidence_with_few_hours_to_spare(tmp_path):
    rows = pd.DataFrame([worked_by_one_type(seed, tmp_path / str(seed)) for seed in HISTORIES])
    manual.assert_documented(claim(ONE_TYPE, rows))
    assert (rows["met"] >= 0.85).all()
    assert (rows["ratio"] <= 1.12).all()


def test_a_rota_of_four_teams_meets_the_targets_of_three_types_together(tmp_path):
    flags = [f"--target={kind}={100 * x:g}/{wait}" for kind, (x, wait) in skilled.TARGETS.items()]
    best, rows = skilled.long_search(WEEK), []
    for seed in HISTORIES:
        export = skilled.export(4, seed)
        people = contracts([f"agent{25 * team + x}" for team in range(4) for x in range(18)], seed)
        days = list(rota_by_date(export, people, tmp_path / str(seed), *flags))
        met = [skilled.days_met(date, spells, who // 25, DAYS) for date, spells, who in days]
        hours = sum(rival.hours_of(spells) for _, spells, _ in days)
        rows.append({"met": np.mean(met), "ratio": hours / best})
    manual.assert_documented(claim(THREE_TYPES, rows))
    assert min(row["met"] for row in rows) >= 0.85
