"""Finds a rota for a staff, from a plan's requirements."""

from dataclasses import fields

import numpy as np
import pandas as pd

from pymc_queues.arrays import Integers, Labels
from pymc_queues.families.common.simulator import People, Staffing
from pymc_queues.kernels.rota.annealing import supplied
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.labels import printable
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.logs.workforce.duty import ANY_TYPE, known_agents, names_in
from pymc_queues.messages import DataWarning, Message, warn
from pymc_queues.planning.rotas import result, shortfall
from pymc_queues.planning.rotas.contracts import checked_team
from pymc_queues.planning.rotas.demand import demand_of
from pymc_queues.planning.rotas.improvement import Improvement, Result, annealed, attained
from pymc_queues.planning.rotas.relaxation import relax
from pymc_queues.planning.rotas.rules import nearest_rota
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling import evaluation
from pymc_queues.planning.scheduling.candidates import Candidate
from pymc_queues.planning.scheduling.planner import Choice, Planner
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.result import Schedule
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.shifts import Shifts

_MOST_NAMES = 6
_PREFERENCE_SLACK = 1.01  # the further late calls that a short rota may trade for preferences


def _listed(names: Labels) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return ", ".join(printable(name, 40) for name in names[:_MOST_NAMES]) + more


class RotaFinder:
    """It checks the staff at once. `choose` is for `Planner.plan`, and `rota_of` comes after it."""

    def __init__(
        self, problem: Problem, planner: Planner, staff: Staff, shifts: Shifts, rest: float
    ) -> None:
        self._problem, self._planner, self._staff, self._rest = problem, planner, staff, rest
        self._tables: dict[str, pd.DataFrame | float] = {}
        self._logs_names = bool(names_in(getattr(problem.family.history(), "server", None)))
        self._team = checked_team(problem.family, problem.calendar, staff, shifts, rest)

    def choose(self, search: Search, required: Candidate) -> Choice:
        people, planner, targets = self._people(), self._planner, self._problem.targets
        team = self._team._replace(skills=people.seen)
        demand = demand_of(search, required.on_duty, people, planner.most_agents)
        rota = nearest_rota(team, relax(team, demand).shares)
        team = self._with_reachable_minima(team, rota)
        free = np.ones(len(rota), bool), np.ones(rota.shape[1], bool)
        best = Improvement(search, team, demand, free[0], planner.rng).best(rota, free[1])
        if best.short.any():  # every late call then outweighs any preference
            loose = attained(team, best.rota, best.demand, _PREFERENCE_SLACK)
            best = best._replace(rota=annealed(team, best.rota, loose, free, 0.05, planner.rng))
        self._require_room(team, best)
        self._tables = self._shortfall(search, team, best)
        if planner.given is not None:
            planner.given = self._with_skills(planner.given, team)

        calendar, worked, skills = (
            self._problem.calendar,
            team.worked(best.rota),
            self._skill_names(team),
        )
        rates = np.array([person.cost for person in self._staff])
        cost = float(rates[worked.person] @ team.choices.cost[worked.shift])
        limits = attained(team, best.rota, best.demand)
        bound = np.nan if best.short.any() else relax(team, limits).cost
        self._tables |= {
            "rota": (spells := result.spell_table(calendar, team.names, worked)),
            "grid": result.grid_table(calendar, self._staff, worked),
            "people": result.people_table(
                self._staff, team, best.rota, skills, people.known & self._logs_names
            ),
            "bound": cost * np.minimum(bound / max(team.cost(best.rota), 1e-9), 1),
        }
        calls, staffing = (
            spells[spells["activity"] == "calls"],
            team.staffing(best.rota, targets.shrinkage),
        )
        names, group = np.unique(
            evaluation.skill_names(team.skills, self._problem.family.types()), return_inverse=True
        )
        return Choice(
            staffing,
            evaluation.shift_table(calendar, worked.times, names, group[worked.person], 0),
            Roster(calls["start"], calls["end"], calls["agent"].to_numpy(object)),
            search.pilot.mix.by_nearest_group(staffing),
            cost,
            self._notes(people),
            [],
        )

    def rota_of(self, plan: Schedule) -> result.Rota:
        return result.Rota(**{x.name: getattr(plan, x.name) for x in fields(plan)}, **self._tables)  # type: ignore[arg-type]

    def _people(self) -> People:
        """As the fit knows them, with the skills that the staff file gives."""
        people, types = (
            self._problem.simulator.people(self._team.names),
            self._problem.family.types(),
        )
        given = self._team.skills
        own = (given.any(axis=1) & (given != people.seen).any(axis=1))[:, None]
        people = people._replace(
            seen=np.where(own, given, people.seen), takes=np.where(own, given, people.takes)
        )
        if len(lacking := types[~people.seen.any(axis=0)]):
            warn(
                f"Nobody on the staff has the skill {_listed(lacking)}, so those calls go "
                "unanswered. Add it to someone's skills.",
                DataWarning,
            )
        if self._logs_names and people.known.mean() < 0.5:
            warn(
                f"Only {people.known.sum():,} of the {len(people.known):,} people have a name that "
                "the log has. The others are taken for beginners. Write the names as in the log.",
                DataWarning,
            )
        return people

    def _skill_names(self, team: Team) -> Labels:
        types = self._problem.family.types()
        return evaluation.skill_names(team.skills & (types != ANY_TYPE), types)

    def _with_skills(self, roster: Staffing, team: Team) -> Staffing:
        if team.skills.shape[1] == 1 or pd.isna(names := roster.spells.agent).any():
            return roster
        person, usual = known_agents(names, list(team.names)), self._problem.simulator.people(names)
        return roster._replace(
            skills=np.where(person[:, None] >= 0, team.skills[person], usual.seen)
        )

    def _with_reachable_minima(self, team: Team, rota: Integers) -> Team:
        """In `rota`, one who cannot work their least hours has as many as they can."""
        worked, least = team.worked(rota), team.contracts.least_hours
        hours = np.zeros(least.shape)
        weeks = team.choices.patterns.date[worked.day] // 7
        np.add.at(hours, (worked.person, weeks), team.choices.hours[worked.shift])
        if (under := (hours < least - 1e-4).any(axis=1)).any():
            warn(
                f"Leave, closed days or rest leave no room for the min_hours of "
                f"{_listed(team.names[under])}, who work as many hours as those allow.",
                DataWarning,
            )
        return team._replace(
            contracts=team.contracts._replace(least_hours=np.minimum(least, hours))
        )

    def _require_room(self, team: Team, best: Result) -> None:
        most = self._planner.most_agents
        if (
            most < np.inf
            and -supplied(best.rota, team.choices.patterns, best.demand).level[:, -1].min() > most
        ):
            raise ValueError(
                f"No rota was found that gives everyone their min_hours with at most {most} on "
                "duty at once. Lower those, or raise " + Message.about("most_agents", ".")
            )

    def _shortfall(
        self, search: Search, team: Team, best: Result
    ) -> dict[str, pd.DataFrame | float]:
        calendar, planner = self._problem.calendar, self._planner
        larger, full = (
            shortfall.filled(search, team, best, planner.rng) if best.short.any() else (team, best)
        )
        worked = larger.worked(full.rota)
        times = worked.times[worked.person >= len(team.names)]
        table = evaluation.shift_table(
            calendar, times, np.array([""]), np.zeros(len(times), int), 0
        )
        table = table.drop(columns=["on_duty", "skills"]).assign(chance=np.nan)
        costs = pd.DataFrame({"rule": pd.Series(dtype=str), "hours": pd.Series(dtype=float)})
        if len(table):
            staffing = larger.staffing(full.rota, self._problem.targets.shrinkage)
            days = planner.evaluate(search.draws, staffing).days
            table["chance"] = table["date"].map(days.set_index("date")["chance"])
            costs = shortfall.rule_costs(
                larger, full, self._staff, Clock("s", calendar.origin), planner.rng
            )
        return {"to_fill": table, "rule_costs": costs}

    def _notes(self, people: People) -> list[str]:
        notes = [
            f"Everyone has at least {self._rest / 3600:g} hours of rest between shifts, and at "
            "most one shift a day. max_hours and max_days hold in any seven days of the plan; "
            "shifts before it are not known."
        ]
        if not self._logs_names:
            notes.append("The history names no agents, so everyone is taken to work alike.")
        elif not people.known.all():
            notes.append(
                f"The log does not have {_listed(self._team.names[~people.known])}, who are taken "
                "for beginners."
            )
        if shrinkage := self._problem.targets.shrinkage:
            notes.append(f"For shrinkage, each shift is missed with a chance of {shrinkage:.0%}.")
        return notes
