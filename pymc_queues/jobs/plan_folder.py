"""A plan's folder, as the commands that follow it read it back."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Dates
from pymc_queues.logs.clock import SECONDS, as_dates
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.rota.breaks import LONGEST_BREAK, Breaks
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.logs.spells import label_text
from pymc_queues.readers.rosters.roster import read_roster
from pymc_queues.readers.rosters.staff import read_staff

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from pymc_queues.planning.scheduling.problem import Problem

SETTINGS, ROTA, GIVEN_ROSTER, PEOPLE = "plan.json", "rota.csv", "given_roster.csv", "people.csv"
_FORMAT = 1
_TIMES = ("within", "mean_wait", "asa", "short_abandon")
_USUAL = {"service_level": 0.8, "within": 20.0, "confidence": 0.9, "counting": "offered"}
_USUAL |= dict.fromkeys(["mean_wait", "p_abandon", "occupancy", "floor", "asa", "short_abandon"])
_USUAL |= {"shrinkage": 0.0, "by_type": {}, "adjust": {}, "interval": None}
_USUAL |= {"least_agents": 1, "handling_factor": 1.0, "breaks": None}


def in_unit(options: Mapping[str, Any], unit: float) -> dict[str, Any]:
    """The keywords of `schedule` for a log's `unit`, from those whose times are in seconds."""
    times = {name: options[name] and options[name] / unit for name in _TIMES}
    by_type = {kind: (level, wait / unit) for kind, (level, wait) in options["by_type"].items()}
    return {**options, **times, "by_type": by_type}


def settings_text(
    options: Mapping[str, Any], duty_file: str, rest: float | None, covariates: pd.DataFrame | None
) -> str:
    """The text of SETTINGS. The `options` are in seconds. Only a rota has a `rest`."""
    planned = None if covariates is None else covariates.reset_index().astype({"date": str})
    settings = {
        "format": _FORMAT,
        "options": {name: options[name] for name in _USUAL},
        "on_duty": duty_file,
        "rest": rest,
        "covariates": None if planned is None else json.loads(planned.to_json(orient="records")),
    }
    return json.dumps(settings, indent=2) + "\n"


@dataclass(frozen=True, eq=False)
class PlanFolder:
    """`days` is days.csv. `duty` has a row for each agent's spell on calls, and for each break.

    Its columns are `agent` (None for an unnamed one), `start` and `end` on the local clock,
    `activity` ("calls" or "break") and `skills` (separated by ";"; "" for those of the log).
    `options` are keywords of `schedule`, with times in seconds, as is `rest`.
    """

    path: Path
    days: pd.DataFrame
    duty: pd.DataFrame
    options: dict[str, Any]
    staff: Staff | None
    rest: float
    covariates: pd.DataFrame | None
    notes: tuple[str, ...]

    @property
    def breaks(self) -> Breaks | None:
        """None if the plan had no such rule."""
        return self.options["breaks"] and Breaks.checked(self.options["breaks"])

    @cached_property
    def fit(self) -> "tuple[xr.DataTree, pm.Model]":
        from pymc_queues.fitting.saving import load

        with warnings.catch_warnings(action="ignore"):  # they were given with the plan
            fit, model = load(self.path / "fit.nc")
        if model is None:
            raise ValueError(f"{_shown(self.path / 'fit.nc')} lacks its model. Plan again.")
        return fit, model

    def problem(self, dates: Dates) -> "Problem":
        """The plan's targets and what-ifs, on some of its dates."""
        from pymc_queues.families.base import family_of
        from pymc_queues.planning.scheduling.problem import Problem

        (fit, model), dates = self.fit, as_dates("dates", dates)
        options = in_unit(self.options, SECONDS[family_of(model).history().time_unit or "s"])
        options |= {"covariates": self.covariates, "shift_weeks": 52}
        del options["breaks"]
        with warnings.catch_warnings(action="ignore"):
            # What --adjust names must be among the dates, so all are checked and then some kept.
            return Problem.checked(fit, pd.DatetimeIndex(self.days["date"]), model, **options).on(
                dates
            )


def _shown(path: Path) -> str:
    return printable(path, 300)


def read_plan_folder(path: Path) -> PlanFolder:
    """It loads no PyMC. A rota.csv that was edited by hand is read as it now is."""
    if lacking := [
        name for name in ("days.csv", "shifts.csv", "fit.nc") if not (path / name).is_file()
    ]:
        fault = f"has no {lacking[0]}" if path.is_dir() else "is no folder"
        raise ValueError(
            f"{_shown(path)} {fault}. Name the folder that `pymc-queues plan` wrote, such as "
            "queue-plan."
        )
    try:
        settings, notes = _settings(path)
        days = pd.read_csv(path / "days.csv")
        days["date"] = pd.to_datetime(days["date"], format="ISO8601")
        options, rest, planned = (
            _USUAL | settings["options"],
            settings["rest"],
            settings["covariates"],
        )
        source = {name: name for name in ("shifts.csv", ROTA, GIVEN_ROSTER)}[settings["on_duty"]]
        duty = (
            _unnamed_duty(pd.read_csv(path / source, dtype={"skills": str}))
            if source == "shifts.csv"
            else None
        )
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"The plan in {_shown(path)} cannot be read ({printable(error, 160)}). Restore its "
            "files, or plan again."
        ) from error
    staff = read_staff(path / PEOPLE) if rest is not None else None
    if duty is None:
        duty = _rostered_duty(read_roster(path / source), staff)
    covariates = None if planned is None else pd.DataFrame(planned)
    return PlanFolder(path, days, duty, options, staff, rest or 0.0, covariates, notes)


def _settings(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    if (path / SETTINGS).is_file():
        settings = json.loads((path / SETTINGS).read_text("utf-8"))
        if settings["format"] > _FORMAT:
            raise ValueError("a later pymc-queues wrote it")
        return settings, ()
    note = (
        f"{_shown(path)} has no {SETTINGS}, as an earlier release wrote it. Its target is taken to "
        "be 80% of all calls in 20 seconds, with no what-ifs, and its shifts to be those of "
        "shifts.csv. For others, plan again from its fit.nc."
    )
    return {"options": {}, "on_duty": "shifts.csv", "rest": None, "covariates": None}, (note,)


def _wall(times: pd.Series) -> pd.Series:
    return pd.to_datetime(times.astype("str").str[:19], format="ISO8601")


def _unnamed_duty(shifts: pd.DataFrame) -> pd.DataFrame:
    """From shifts.csv. A shift's rows follow one another."""
    shifts = shifts.loc[shifts.index.repeat(shifts["on_duty"])].reset_index(drop=True)
    shifts = shifts.reindex(columns=["start", "break_start", "break_end", "end", "skills"])
    start, pause, resume, end = (_wall(shifts[name]) for name in shifts.columns[:4])
    spans = [(start, pause.fillna(end), "calls"), (pause, resume, "break"), (resume, end, "calls")]
    skills = shifts["skills"].astype("str").fillna("").str.removeprefix("'")
    parts = (
        pd.DataFrame({"agent": None, "start": a, "end": b, "activity": activity, "skills": skills})
        for a, b, activity in spans
    )
    return pd.concat(parts).dropna(subset="start").sort_index(kind="stable").reset_index(drop=True)


def _rostered_duty(roster: Roster, staff: Staff | None) -> pd.DataFrame:
    """A short gap between two spells of a person is their break."""
    rows = roster.to_frame()
    rows = rows.loc[rows.index.repeat(rows["agents"])] if "agents" in rows else rows
    names = [None if pd.isna(x) else label_text(x) for x in rows.get("agent", [None] * len(rows))]
    times = {name: _wall(rows[name]).to_numpy() for name in ("start", "end")}
    calls = pd.DataFrame({"agent": pd.Series(names, dtype=object), **times, "activity": "calls"})
    calls = calls.sort_values("start", kind="stable")
    resumes = calls.groupby("agent")["start"].shift(-1)
    gaps = (resumes - calls["end"]).dt.total_seconds()
    breaks = calls.assign(start=calls["end"], end=resumes, activity="break")
    duty = pd.concat([calls, breaks[(gaps > 0) & (gaps <= LONGEST_BREAK)]])
    skills = {person.agent: ";".join(person.skills) for person in staff or ()}
    duty["skills"] = np.array([skills.get(name, "") for name in duty["agent"]], dtype=object)
    return duty.sort_values(["agent", "start"], kind="stable", ignore_index=True)
