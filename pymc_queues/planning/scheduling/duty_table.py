"""A table of who is on calls or on a break, as the simulators take it.

Its columns are `agent` (None for an unnamed one), `start`, `end`, `activity` and `skills`.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_queues.arrays import Labels, Mask
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.logs import timestamps
from pymc_queues.logs.labels import folded
from pymc_queues.logs.spells import Spells, label_text
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.planning.scheduling.problem import Problem

_EVERY_TYPE = ("all", "any", "*", ANY_TYPE)


def skill_mask(skills: Sequence[str], types: Labels) -> Mask:
    """Which of the `types` are named. A KeyError has the first name that is none of them."""
    names = [label_text(kind) for kind in types]
    place = {folded(name): i for i, name in enumerate(names)} | {x: i for i, x in enumerate(names)}
    found = np.zeros(len(types), bool)

    def index(name: str) -> int | None:
        spellings = name, folded(name), name.removesuffix(".0")
        return next((place[x] for x in spellings if x in place), None)

    for skill in skills:
        # A type's own name may have a comma.
        parts = [skill] if index(skill) is not None else re.split(r"\s*[,|]\s*", skill)
        for name in filter(None, parts):
            if (kind := index(name)) is None and folded(name) not in _EVERY_TYPE:
                raise KeyError(name)
            found[slice(None) if kind is None else kind] = True
    return found


def staffing_of(duty: pd.DataFrame, problem: Problem) -> Staffing:
    """The rows on calls. Where no row has skills, everyone's are as the log shows."""
    rows = duty[duty["activity"] == "calls"].sort_values(["start", "end"], kind="stable")
    start, end = (
        timestamps.seconds_since(problem.calendar.origin, pd.DatetimeIndex(rows[name]))
        for name in ("start", "end")
    )
    names = np.where(rows["agent"].isna(), np.array(None), rows["agent"].to_numpy(object))
    spells, listed, types = (
        Spells(start, end, names),
        rows["skills"].fillna(""),
        problem.family.types(),
    )
    if len(types) == 1 or not (listed != "").any():
        return Staffing(spells)
    codes, texts = pd.factorize(listed)
    try:
        skills = np.array([skill_mask(text.split(";"), types) for text in texts])[codes]
    except KeyError as error:
        raise ValueError(
            f"The plan's files have the skill {error}, which no call of its fit has. Correct that, "
            "or plan again."
        ) from None
    if (blank := ~skills.any(axis=1)).any():
        skills[blank] = problem.simulator.people(names[blank]).seen
    return Staffing(spells, skills=skills)
