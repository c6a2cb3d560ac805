import ciw
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, stats

import pymc_queues as pq
from pymc_queues.kernels.workforce.simulation import Agents, Calls, Habits, Patience, simulate_calls
from pymc_queues.messages import Argument
from tests.support.monte_carlo import assert_mean_is

LEVELS = np.array([0, 1, 2, 3, 5, 8, 13, 25, 50, 100])
HABITS = {"wrap_up": 0.3, "away": 2, "p_away": 0.1, "wander": 0.2}


def measures(arrival, start, end):
    """For each caller who left the queue: the wait, whether there was one, and who hung up."""
    waits = np.fmin(start, end) - arrival
    return np.c_[waits, waits > 0, np.isnan(start)][~np.isnan(waits)]


def measures_of(log, rows=slice(None)):
    return measures(log.arrival[rows], log.start[rows], log.end[rows])


def batches(values):
    return np.array([batch.mean(axis=0) for batch in np.array_split(values, 100)])


def assert_agree(ours, theirs):
    ours = batches(ours)
    assert_mean_is([batches(theirs)], ours.mean(axis=0), stats.sem(ours))


def ciw_records(horizon, **network):
    ciw.seed(1)
    simulation = ciw.Simulation(ciw.create_network(**network))
    simulation.simulate_until_max_time(horizon)
    return sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)


def ciw_measures(records):
    return np.array(
        [(r.waiting_time, r.waiting_time > 0, r.record_type == "renege") for r in records]
    )


def test_wrap_up_and_absences_are_to_callers_what_a_longer_service_is_in_ciw():
    times = [ciw.dists.Exponential(1 / mean) for mean in (0.1, 0.5, 3)]
    after = ciw.dists.MixtureDistribution(times, [0.54, 0.36, 0.1])
    records = ciw_records(
        7000,
        arrival_distributions=[ciw.dists.Exponential(1.8)],
        service_distributions=[ciw.dists.Gamma(2, 0.5) + after],
        number_of_servers=[3],
        reneging_time_distributions=[ciw.dists.Uniform(0.2, 3)],
    )
    habits = {"wrap_up": [0.1, 0.5], "p_wrap_up": [0.6, 0.4], "away": 3, "p_away": 0.1}
    talk, patience = stats.gamma(2, scale=0.5), stats.uniform(0.2, 2.8)
    log = pq.simulate.workforce(1.8, talk, 3, 200_000, patience, **habits, random_seed=1)
    assert_agree(measures_of(log), ciw_measures(records))


def test_a_huge_head_start_is_a_priority_class_in_ciw():
    rates, exponential = {"low": 0.9, "high": 0.6}, ciw.dists.Exponential
    records = ciw_records(
        8000,
        arrival_distributions={kind: [exponential(rate)] for kind, rate in rates.items()},
        service_distributions={"low": [exponential(1.5)], "high": [ciw.dists.Uniform(0.5, 2)]},
        number_of_servers=[2],
        priority_classes={"low": 1, "high": 0},
    )
    talk = {"low": 1.5, "high": stats.uniform(0.5, 1.5)}
    log = pq.simulate.workforce(rates, talk, 2, 200_000, head_start={"high": 1e6}, random_seed=1)
    for kind in rates:
        theirs = ciw_measures(r for r in records if r.customer_class == kind)
        assert_agree(measures_of(log, log.group == kind), theirs)


@pytest.mark.parametrize(("arrival", "agents"), [(0.8, 1), (5, 4), (48, 50)])
def test_agents_who_never_pause_make_erlang_a(arrival, agents):
    present = np.arange(400)
    queue = np.maximum(present - agents, 0)
    chances = np.cumprod(np.r_[1, arrival / (present - queue + 0.5 * queue)[1:]])
    chances /= chances.sum()
    wait = chances @ queue / arrival
    log = pq.simulate.workforce(arrival, 1, agents, 300_000 / arrival, 0.5, random_seed=1)
    assert_mean_is([batches(measures_of(log))], [wait, chances[agents:].sum(), 0.5 * wait])


def test_one_agent_who_wanders_is_a_queue_with_vacations():
    # Absences decompose: a call waits as in M/G/1, plus the rest of an absence if the agent, when
    # not at work, is away (Fuhrmann and Cooper, 1985).
    arrival, wrap_up, away, wander = 0.4, 0.3, 2, 0.25
    mean, square = 1 + wrap_up, 2 * (1 + wrap_up + wrap_up**2)
    absent = wander * away / (1 + wander * away)
    wait = arrival * square / (2 * (1 - arrival * mean)) + absent * away
    habits = {"wrap_up": wrap_up, "away": away, "wander": wander}
    log = pq.simulate.workforce(arrival, 1, 1, 10**6, **habits, random_seed=1)
    expected = [wait, 1 - (1 - arrival * mean) * (1 - absent), 0]
    assert_mean_is([batches(measures_of(log))], expected)


@pytest.fixture(scope="module")
def centre():
    """Each day has shifts that touch, a break shorter than a call, and a gap with nobody."""
    day = [(0, 20, "Ada"), (20, 40, "Ada"), (0, 15, "Ben"), (15.2, 15.4, "Ben"), (15.6, 40, "Ben")]
    day += [(5, 30, "Cy"), (45, 50, "Cy")]
    rows = [(a + 60 * n, b + 60 * n, name) for n in range(100) for a, b, name in day]
    roster, windows = pq.Roster(*zip(*rows, strict=True)), np.c_[0, 50] + 60 * np.c_[:100]
    options = {"takes": {"Ben": "a", "Cy": ["b"]}, "speed": {"Cy": 2}, "head_start": {"b": 0.5}}
    rates = {"a": 1.2, "b": 0.8}
    log = pq.simulate.workforce(rates, 1, roster, windows, 0.3, **HABITS, **options, random_seed=1)
    return log.to_frame().assign(until=log.present_until), roster.to_frame()


def test_nobody_is_on_two_calls(centre):
    for _, own in centre[0].sort_values("start").groupby("server"):
        assert (own["start"].to_numpy()[1:] >= own["until"].to_numpy()[:-1]).all()


def test_nobody_answers_off_duty_or_a_type_that_they_do_not_take(centre):
    calls, shifts = centre
    for name, own in calls.groupby("server"):
        opens, closes = shifts[shifts["agent"] == name][["start", "end"]].to_numpy().T
        began = own[["start"]].to_numpy()
        assert ((opens <= began) & (began < closes)).any(axis=1).all()
    taken = calls.groupby("server")["group"].agg(set).to_dict()
    assert taken == {"Ada": {"a", "b"}, "Ben": {"a"}, "Cy": {"b"}}


def test_nobody_is_answered_while_an_earlier_caller_of_their_type_waits(centre):
    for _, own in centre[0].groupby("group"):
        latest = own["start"].fillna(own["until"]).cummax()
        assert (own["start"] == latest)[own["start"].notna()].all()


def test_an_agent_takes_the_longest_wait_counting_the_head_start(centre):
    calls = centre[0]
    since, leaves = (
        calls["arrival"] - 0.5 * (calls["group"] == "b"),
        calls["start"].fillna(calls["until"]),
    )
    arrival, since, leaves = (x.to_numpy() for x in (calls["arrival"], since, leaves))
    for call in np.flatnonzero(calls["server"] == "Ada"):
        waiting = (arrival < leaves[call]) & (leaves > leaves[call])
        assert (since[waiting] >= since[call]).all()


def test_speed_divides_talk_times(centre):
    calls = centre[0][centre[0]["start"] % 60 < 30]  # none of these is cut off at the close
    for name, mean in {"Ada": 1, "Cy": 0.5}.items():
        assert_mean_is([(calls["end"] - calls["start"])[calls["server"] == name]], mean)


def test_those_who_wait_at_the_close_are_censored_and_gone_by_the_next_opening():
    log = pq.simulate.workforce(3, 1, 1, [(0, 100), (150, 250)], random_seed=1)
    waiting = np.isnan(log.start)
    assert np.isnan(log.end[waiting]).all()
    assert set(log.present_until[waiting]) == {100, 250}


def test_a_call_goes_to_any_free_agent_alike():
    roster = pq.Roster(0, 30_000, agent=["Ada", "Ben", "Cy"])
    log = pq.simulate.workforce(1, 1e6, roster, random_seed=1)
    pairs = pd.crosstab(log.server[:-1], log.server[1:]).to_numpy()
    assert stats.chisquare(pairs.ravel()).pvalue > 0.001


def test_shifts_that_touch_are_one_shift():
    whole, parts = pq.Roster(0, 90, "Ada"), pq.Roster([0, 30, 60], [30, 60, 90], "Ada")
    logs = [pq.simulate.workforce(1, 1, x, **HABITS, random_seed=1) for x in (whole, parts)]
    assert logs[0] == logs[1]


def test_arrivals_follow_the_profile_and_the_types():
    log = pq.simulate.workforce(
        [3, 1], 9, 2, [(0, 3000), (4000, 7000)], profile=[1, 0, 2], random_seed=1
    )
    counts = pd.crosstab(log.arrival % 4000 // 1000, log.group)
    expected = 2000 * np.outer([1, 2], [3, 1])
    assert counts.index.tolist() == [0, 2]
    assert (abs(counts.to_numpy() - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_dated_roster_keeps_its_local_hours_when_the_clocks_change(zone):
    start = pd.DatetimeIndex(["2024-03-30 09:00", "2024-03-31 09:00"], tz=zone)
    roster = pq.Roster(start, start + pd.Timedelta("8h"), agent="Ada")
    log = pq.simulate.workforce(10, 20, roster, time_unit="Hours", random_seed=1)
    second = 32 if zone else 33
    assert log.origin == pd.Timestamp("2024-03-30", tz=zone)
    assert log.windows.tolist() == [[9, 17], [second, second + 8]]
    assert set((log.origin + pd.to_timedelta(log.arrival, "h")).hour) == set(range(9, 17))


def test_a_roster_in_another_unit_is_converted():
    log = pq.simulate.workforce(
        1, 2, pq.Roster(1, 2, time_unit="h"), time_unit="min", random_seed=1
    )
    assert log.windows.tolist() == [[60, 120]]


def test_talk_times_may_come_from_a_list_of_pymc_distributions_and_rates():
    log = pq.simulate.workforce([1, 1], [pm.Gamma.dist(9, 10), 2], 9, 2000, random_seed=1)
    for kind, talk in enumerate([stats.gamma(9, scale=0.1), stats.expon(scale=0.5)]):
        assert stats.kstest(log.select(group=kind).service_times, talk.cdf).pvalue > 0.001


def test_a_seed_gives_the_same_log():
    first, again, other = (
        pq.simulate.workforce(2, 1, 3, 50, **HABITS, random_seed=seed) for seed in (1, 1, 2)
    )
    assert first == again
    assert first != other


def test_no_arrivals_give_an_empty_log():
    assert len(pq.simulate.workforce(0, 1, 2, 10, **HABITS)) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrival": -1}, r"arrival\[0\] is -1"),
        ({"arrival": {}}, "arrival must be a number"),
        ({"arrival": 1e12}, "time unit"),
        ({"service": 0}, "service is 0"),
        ({"service": [1, 2]}, "service has 2 values"),
        ({"service": [[1, 2]]}, "service has shape"),
        ({"service": stats.norm()}, "time of 0 or more"),
        ({"abandon": {"sales": 1}}, "differ on the type 0"),
        ({"roster": 0}, "roster is 0"),
        ({"roster": 2, "horizon": None}, "for how long"),
        ({"roster": pq.Roster(0, 9, agents=0), "horizon": None}, "nobody on duty"),
        ({"roster": pq.Roster("2024-03-04 09:00", "2024-03-04 17:00")}, "time_unit="),
        ({"horizon": 0}, "close after it opens"),
        ({"time_unit": "weeks"}, "time_unit is 'weeks'"),
        ({"profile": []}, "profile must be"),
        ({"wrap_up": -1}, "0 or more"),
        ({"wrap_up": [1, 2]}, "p_wrap_up"),
        ({"wrap_up": [1, 2], "p_wrap_up": [0.5, 0.6]}, "sum of p_wrap_up"),
        ({"p_away": 2, "away": 1}, "p_away is 2"),
        ({"p_away": [0.1, 0.2], "away": 1}, "p_away has shape"),
        ({"wander": 0.1}, "give away="),
        ({"takes": {"Zed": [0]}}, "no agent 'Zed'"),
        ({"takes": {"Ada": ["sales"]}}, "has 'sales'"),
        ({"speed": {"Ada": 0}}, r"speed\['Ada'\] is 0"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {"arrival": 1, "service": 1, "roster": pq.Roster(0, 99, "Ada"), "horizon": 99}
    with pytest.raises(ValueError, match=message):
        pq.simulate.workforce(**good | change)


# The rest is what only forecasts ask of the kernel.


def play(arrival, spells, odds, phase_rates=(np.inf, np.inf, 1), calls=None, **habits):
    """`spells` has rows of (start, stop, end). Talk and patience are standard exponential."""
    rng, size = np.random.default_rng(1), len(arrival)
    plain = np.zeros(size, np.int64)
    patience, work = rng.standard_exponential((2, size))
    never, after = np.full(size, 1e12), rng.random((size, 2))
    given = Calls(arrival, never, patience, work, np.zeros(size), after, plain, plain, plain)
    times = np.array(spells, float).T.copy()
    own, takes = np.tile(np.array(odds, float), (len(spells), 1)), np.ones((len(spells), 2), bool)
    usual = Habits(
        Patience(np.empty(0), np.full((1, 1), 1e-30), np.ones(10)),
        np.array(phase_rates, float),
        np.ones((1, 4)),
        np.ones((10, 5, 4)),
        np.zeros(2),
        0.0,
        np.inf,
    )
    agents = Agents(*times, np.ones(len(spells)), own, takes)
    return simulate_calls(rng, given._replace(**calls or {}), agents, usual._replace(**habits))


def poisson(rate, size=300_000):
    return np.random.default_rng(2).exponential(1 / rate, size).cumsum()


def one_agent_chain(arrival, odds, away_rate, wander, speed, most=60):
    """The mean wait, the chance of one and of hanging up, when patience has the rate 0.3."""
    talking, wrapping, away = np.arange(3 * most).reshape(3, most)
    free, generator = 3 * most, np.zeros((3 * most + 1, 3 * most + 1))
    generator[free, [talking[0], away[0]]] = arrival, wander
    for waiting in range(most):
        level, back = np.digitize(waiting, LEVELS) - 1, talking[waiting - 1] if waiting else free
        generator[talking[waiting], [wrapping[waiting], away[waiting]]] = (
            speed[level] * odds[level] / odds[level].sum()
        )
        generator[[wrapping[waiting], away[waiting]], back] = 3, away_rate
        for state in (talking, wrapping, away) if waiting else ():
            generator[state[waiting - 1], state[waiting]] += arrival
            generator[state[waiting], state[waiting - 1]] += 0.3 * waiting
    chances = linalg.null_space((generator - np.diag(generator.sum(axis=1))).T)[:, 0]
    chances /= chances.sum()
    wait = chances[:-1] @ np.tile(np.arange(most), 3) / arrival
    return wait, 1 - chances[free], 0.3 * wait


@pytest.mark.parametrize(("hurry", "shirk"), [(0, 0), (1, 0), (-0.5, 0), (0, 1), (1, -1)])
def test_a_queue_speeds_calls_and_changes_the_odds_of_absences_as_in_the_markov_chain(hurry, shirk):
    by_level, pace = np.ones((10, 5, 4)), np.clip(LEVELS, 1.0, 8) ** hurry
    by_level[:, 0, 2] = (1.0 + LEVELS) ** shirk
    arrival, patience = poisson(0.6), Patience(np.empty(0), np.full((1, 1), 0.3), np.ones(10))
    habits = {"talk_speed": np.outer(pace, np.ones(5)), "by_level": by_level, "patience": patience}
    habits["absence"] = np.array([0.5, 9, 9, 9, 9])
    start, end, _ = play(arrival, [(0, 6e5, 6e5)], [0, 1, 0.25, 0.2], [9, 3, 0.125], **habits)
    expected = one_agent_chain(0.6, by_level[:, 0, 1:3] * [1, 0.25], 0.25, 0.2, pace)
    assert_mean_is([batches(measures(arrival, start, end))], expected)


def test_the_odds_of_an_absence_follow_the_clock():
    clock = {"break_times": np.array([2e4]), "break_factors": np.array([0.5, 4])}
    arrival = np.linspace(0, 1e-3, 20_000)
    start, end, _ = play(arrival, [(0, 1e6, 1e6)], [1, 0, 0.25, 0], **clock)
    absent, later = start[1:] > end[:-1], end[:-1] > 2e4
    for own, share in ((~later, 0.125 / 1.125), (later, 0.5)):
        assert stats.binomtest(absent[own].sum(), own.sum(), share).pvalue > 0.001


def test_patience_follows_its_steps_and_the_queue_that_a_caller_found():
    by_queue, arrival = np.linspace(0.5, 3, 10), poisson(3, 50_000)
    patience = Patience(np.array([0.5, 2]), np.array([[1, 0.2, 0.6]]), by_queue)
    _, end, _ = play(arrival, [(0, 0, 0)], [1, 0, 0, 0], patience=patience)
    found = np.arange(len(end)) - np.searchsorted(np.sort(end), arrival)
    level = np.digitize(found, LEVELS) - 1
    hazard = by_queue[level] * np.interp(end - arrival, [0, 0.5, 2, 102], [0, 0.5, 0.8, 60.8])
    for own in range(6):
        assert stats.kstest(hazard[level == own], "expon").pvalue > 0.001


def test_in_an_inferred_spell_each_pause_is_drawn_given_that_it_ends_within_the_gap():
    arrival = np.linspace(0, 1e-3, 20_000)
    start, end, _ = play(arrival, [(0, 1e6, 1e6)], [0, 3, 1, 0], [9, 2, 0.2], gap=4.0)
    pauses = (start[1:] - end[:-1])[~np.isnan(start[1:])]

    def cdf(time):
        return 3 * stats.expon.cdf(2 * time) + stats.expon.cdf(0.2 * time)

    assert stats.kstest(pauses, lambda time: cdf(time) / cdf(4)).pvalue > 0.001


def test_an_inferred_spell_begins_free_and_ends_with_the_first_call_to_end_after_its_stop():
    opens = 100.0 * np.arange(300)
    arrival = (opens[:, None] + np.linspace(0, 0.1, 60)).ravel()
    calls = {"closes": np.repeat(opens + 90, 60)}
    spells = np.c_[opens, opens + 10, opens + 11]
    start, end, spell = play(arrival, spells, [0, 1, 1, 0], [9, 2, 0.2], calls, gap=30.0)
    assert (start[::60] == opens).all()
    assert np.nanmax(start % 100) < 10
    assert (np.bincount(spell[(spell >= 0) & (end % 100 >= 10)]) == np.ones(300)).all()


def test_in_an_inferred_spell_a_free_agent_wanders_only_for_less_than_the_gap():
    arrival = 2.0 * np.arange(20_000) + 1
    calls = {"work": np.full(20_000, 0.1)}
    start, end, _ = play(arrival, [(0, 1e5, 1e5)], [1, 0, 0, 2], calls=calls, gap=3.0)
    assert (start > arrival).mean() > 0.2
    assert (start[1:] - end[:-1]).max() < 3


def test_noise_makes_the_choice_between_two_queues_logistic():
    opens = 10.0 * np.arange(20_000)
    calls = {"queue": np.tile([0, 1], 20_000), "work": np.full(40_000, 0.1)}
    arrival, spells = np.c_[opens, opens + 1].ravel(), np.c_[opens + 2, opens + 9, opens + 9]
    habits = {"head_start": np.array([0, 0.4]), "choice_noise": 0.5}
    start, *_ = play(arrival, spells, [1, 0, 0, 0], calls=calls, **habits)
    assert_mean_is([start[::2] < start[1::2]], stats.logistic.cdf(0.6 / 0.5))


def test_a_caller_may_hang_up_while_it_rings():
    arrival, calls = 50.0 * np.arange(1, 20_001), {"ring": np.full(20_000, 0.2)}
    patience = Patience(np.empty(0), np.ones((1, 1)), np.ones(10))
    start, *_ = play(arrival, [(0, 2e6, 2e6)], [1, 0, 0, 0], calls=calls, patience=patience)
    assert_mean_is([np.isnan(start)], stats.expon.cdf(0.2))
    np.testing.assert_allclose((start - arrival)[~np.isnan(start)], 0.2)


def test_agents_who_start_together_each_count_all_the_agents_on_duty():
    by_level = np.ones((10, 5, 4))
    by_level[:, -1, 2] = 0  # only a crew of under nine is ever away
    spells, calls = [(0, 9, 9)] * 9, {"work": np.full(9, 5.0)}
    start, *_ = play(
        np.ones(9), spells, [1, 0, 1e9, 0], [np.inf, 1, 1e-9], calls, by_level=by_level
    )
    assert (start == 1).all()


def test_a_dated_roster_with_no_unit_names_the_argument_as_data():
    roster = pq.Roster(["2024-03-04 09:00"], ["2024-03-04 10:00"], agents=2)
    with pytest.raises(ValueError, match='time_unit="min"') as error:
        pq.simulate.workforce(1, 1, roster)
    assert str(error.value).arguments == [Argument("time_unit", "min")]
