"""Small centres, their availability likelihood by brute force, and a quick fit of the kernel."""

import numpy as np
from scipy import linalg, optimize

import pymc_queues as pq
from pymc_queues.distributions.availability import filter_inputs
from pymc_queues.kernels.workforce.gradient import availability_logp

QUEUE_LEVELS, STAFFING_LEVELS = (0, 1, 2, 3, 5, 8, 13, 25, 50, 100), (1, 3, 4, 6, 9)
HABITS = {"wrap_up": 0.4, "away": 3.0, "p_away": 0.15, "wander": 0.1}


def centre(shifts, arrival, seed=1, **options):
    """A log and its roster, with events moved apart, as the filter lengthens the briefest gaps."""
    opens, closes, names = zip(*shifts, strict=True)
    log = pq.simulate.workforce(
        arrival, 1, pq.Roster(opens, closes, names), abandon=1, random_seed=seed, **HABITS | options
    )
    times = log.arrival, log.start, log.end, log.windows, np.array(opens), np.array(closes)
    order = np.unique(np.concatenate([x.ravel() for x in times]))
    *calls, windows, opens, closes = (x + 0.002 * np.searchsorted(order, x) for x in times)
    return pq.QueueLog(*calls, log.group, log.server, windows), pq.Roster(opens, closes, names)


def retimed(log, arrival, start, end, scale=1, time_unit="s"):
    times = (x / scale for x in (arrival, start, end))
    return pq.QueueLog(*times, None, log.server, log.windows / scale, time_unit=time_unit)


class JointChain:
    """An axis for each idle agent. Its states are the phases, then gone, then free."""

    def __init__(self, rates):
        self.rates, self.wander = np.asarray(rates, float), {}
        self.mass, self.logp, self.all_busy = np.ones(()), 0.0, []

    def axis(self, agent):
        return list(self.wander).index(agent)

    def add(self, agent, odds, wander):
        self.mass = np.multiply.outer(self.mass, np.append(odds, 0) / np.sum(odds))
        self.wander[agent] = wander

    def drop(self, agent, weights=1.0):
        weights = np.broadcast_to(weights, len(self.rates) + 2)
        self.mass = np.tensordot(self.mass, weights, (self.axis(agent), 0))
        del self.wander[agent]

    def score(self):
        self.logp += np.log(self.mass.sum())
        self.mass = self.mass / self.mass.sum()

    def advance(self, time, pressed):
        """Paths on which a pressed agent comes free are lost, as the log would show a call."""
        phases = len(self.rates)
        for axis, (agent, wander) in enumerate(self.wander.items()):
            generator = np.diag(-np.r_[self.rates, 0, wander])
            generator[-1, phases - 1] = wander
            generator[:phases, -1] = 0 if agent in pressed else self.rates
            moved = np.tensordot(self.mass, linalg.expm(generator * time), (axis, 0))
            self.mass = np.moveaxis(moved, -1, axis)
        self.score()

    def returns(self, agent):
        self.drop(agent, np.r_[self.rates, 0, 0])
        self.score()

    def call(self, able, taker):
        is_free = np.indices(self.mass.shape) == len(self.rates) + 1
        free = is_free[[self.axis(agent) for agent in able]].sum(axis=0)
        self.all_busy.append(self.mass[free == 0].sum())
        if taker is None:
            self.mass = self.mass * (free == 0)
            return self.score()
        self.logp += np.log(self.mass[free > 0].sum())
        self.mass = self.mass * is_free[self.axis(taker)] / np.maximum(free, 1)
        self.drop(taker)
        self.mass = self.mass / self.mass.sum()


def enumerate_log(log, roster, shares, rates, wander=0, leaving=0, factors=1, takes=True):
    """A `JointChain` run through each window of an undated log with no ties, as a day of its own.

    Nobody may be on duty between the windows.
    """
    shifts, calls = roster.to_frame(), log.to_frame()
    names, types = sorted(set(shifts["agent"])), sorted(set(calls["group"].fillna("")))
    calls["group"] = calls["group"].fillna("").map(types.index)
    calls["leaves"] = calls["start"].fillna(calls["end"])
    rows, phases = (len(log.windows), len(names)), len(rates)
    others = (np.broadcast_to(x, rows)[..., None] for x in (leaving, wander))
    habits = np.concatenate([np.broadcast_to(shares, (*rows, phases)), *others], axis=-1)
    factors = np.broadcast_to(factors, (len(QUEUE_LEVELS), len(STAFFING_LEVELS), phases + 2))
    takes, chains = np.broadcast_to(takes, (*rows, len(types))), []
    for day, (opens, closes) in enumerate(log.windows):
        own = calls[calls["arrival"].between(opens, closes)]
        skills, usual = (dict(zip(names, x[day], strict=True)) for x in (takes, habits))
        chain, waiting, then = JointChain(rates), [], opens
        for now, what, agent, group in _events(own, shifts, roster.gap, opens, closes):
            pressed = {name for name in chain.wander if skills[name][waiting].any()}
            chain.advance(now - then, pressed)
            then = now
            if what == "idle":
                queue = len(waiting) if skills[agent][waiting].any() else 0
                there = (shifts["start"] <= now) & (now < shifts["end"])
                crew = len({agent, *shifts["agent"][there]})
                level = np.digitize(queue, QUEUE_LEVELS) - 1, np.digitize(crew, STAFFING_LEVELS) - 1
                *odds, wanders = usual[agent] * factors[level]
                chain.add(agent, odds, wanders)
            elif what == "off" and agent in chain.wander:
                chain.drop(agent)
            elif what == "leaves":
                waiting.remove(group)
                if agent in chain.wander:
                    chain.returns(agent)
            elif what == "joins" or (what == "answered" and agent in chain.wander):
                if able := [x for x in chain.wander if skills[x][group] and x not in pressed]:
                    chain.call(able, agent)
                waiting += [group] * (what == "joins")
        chains.append(chain)
    return chains


def _events(calls, shifts, gap, opens, closes):
    events = []
    for call in calls.itertuples():
        if call.start == call.arrival:
            events.append((call.arrival, "answered", call.server, call.group))
        else:
            events.append((call.arrival, "joins", None, call.group))
            events.append((call.leaves, "leaves", call.server, call.group))
    taken = calls.dropna(subset="start")
    for shift in shifts.itertuples():
        own = taken[taken["server"] == shift.agent]
        talking = (own["start"] < shift.start) & ~(own["end"] <= shift.start)
        begins = [] if gap is not None or talking.any() else [shift.start]
        later = shifts.loc[shifts["agent"] == shift.agent, "start"] - shift.end
        off = shift.end + (gap if gap and later.between(0, 4 * gap).any() else 0)
        ends = own["end"][(own["end"] > shift.start) & (own["end"] < off)]
        events += [(time, "idle", shift.agent, None) for time in [*begins, *ends]]
        events.append((off, "off", shift.agent, None))
    events = sorted((event for event in events if opens <= event[0] < closes), key=lambda e: e[0])
    return [*events, (closes, "closes", None, None)]


def enumerated_logp(*arguments, **options):
    return sum(chain.logp for chain in enumerate_log(*arguments, **options))


def kernel_likelihood(log, roster, takes=True, long_breaks=False):
    """The value and gradient for wrap-up and absences, as a function of five logarithms.

    They are the rates of the two, the odds of an absence, `wander` and the odds of leaving. The
    last may be left out.
    """
    watched = filter_inputs(log, roster, takes, long_breaks)
    (lengths, steps, bounds), rows = watched.steps, watched.takes[..., 0].size
    lengths, factors = lengths / watched.duty.scale, np.ones((50, 5))

    def likelihood(logs):
        wrap_up, away, odds, wander, leaving = np.append(np.exp(logs), 0)[:5]
        habits = np.tile([0, 1, odds, leaving, wander], (rows, 1))
        rates = np.array([[away / 2, wrap_up, away]])
        value, d_habits, _, d_rates = availability_logp(
            habits, factors, rates, lengths, steps, bounds
        )
        slopes = np.r_[d_rates[0, 1:], d_habits.sum(axis=0)[[2, 4, 3]]]
        return value, slopes[: len(logs)] * np.exp(logs)

    return likelihood


def laplace(likelihood, mean, sd):
    """The mode and the covariance under independent normal priors."""

    def cost(logs):
        value, gradient = likelihood(logs)
        noise = (logs - mean) / sd
        return noise @ noise / 2 - value, noise / sd - gradient

    mode = optimize.minimize(cost, mean, jac=True, method="L-BFGS-B").x
    curvature = optimize.approx_fprime(mode, lambda logs: cost(logs)[1], 1e-5)
    return mode, np.linalg.inv(np.atleast_2d(curvature + curvature.T) / 2)


def staggered(agents, days, length=480.0, lag=120.0):
    """The columns of a roster in which each agent starts a little later than the one before."""
    start = np.add.outer(1440.0 * np.arange(days), lag * np.arange(agents) / agents).ravel()
    return start, start + length, [f"agent {agent:03}" for agent in range(agents)] * days
