"""Building the workforce model. Its fit is tested with its predictions."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.common.whitening import Block, whitened, whitened_walk
from tests.support.centres import altered, shifts, simulate
from tests.support.modes import PYTHON

DATES = pd.date_range("2024-03-04", "2024-03-06")


@pytest.fixture(scope="module")
def log():
    return simulate(shifts(DATES), 1)


def evaluated(model, tensors, seed):
    """At a random point, with no compiling."""
    rng = np.random.default_rng(seed)
    shapes = pytensor.function([], [rv.shape for rv in model.free_RVs], mode="FAST_COMPILE")()
    point = [0.1 * rng.normal(size=shape) for shape in shapes]
    inputs = [model.rvs_to_values[rv] for rv in model.free_RVs]
    outputs = model.replace_rvs_by_values(tensors)
    return pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")(*point)


def density(model, seed):
    return sum(map(np.sum, evaluated(model, model.logp(sum=False), seed)))


def test_seconds_and_hours_give_the_same_posterior(log):
    found = []
    for unit, factor in (("s", 60), ("h", 1 / 60)):
        model = pq.models.workforce(altered(log, factor, time_unit=unit))
        talk, phases, abandon = evaluated(
            model, [model[name] for name in ("talk_mean", "phase_mean", "abandon")], 1
        )
        first, second = density(model, 1), density(model, 2)
        found.append(
            np.r_[first - second, talk / factor, phases / factor, abandon.ravel() * factor]
        )
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_a_log_with_no_names_says_what_it_assumed_and_takes_headcounts(log):
    nameless = altered(log, server=None)
    with pytest.warns(UserWarning, match="most who were talking at once in each half hour"):
        assumed = family_of(pq.models.workforce(nameless)).data.roster.headcount()
    calls = log.to_frame().dropna(subset="start").query("start < 570")
    most = max(((calls["start"] <= t) & (t < calls["end"])).sum() for t in calls["start"])
    assert assumed.iloc[0] == most

    days = DATES.strftime("%Y-%m-%d ")
    model = pq.models.workforce(nameless, pq.Roster(days + "09:00", days + "17:00", agents=6))
    assert model.coords["agent"] == ("(unnamed)",)
    duty = family_of(model).data.duty
    assert (duty.shift[duty.served] >= 0).all()


@pytest.mark.parametrize(
    "tiny",
    [
        pq.QueueLog([1, 5, 9], [1, 5, 9], [2, 6, 10], server="Ada", window=(0, 12)),
        pq.QueueLog([1, 2, 3], [1, None, 4], [4, 2.5, 6], server=7, window=(0, 9), time_unit="min"),
    ],
    ids=["nobody waits and talk is constant", "one day and one agent"],
)
def test_a_tiny_log_has_a_finite_density(tiny):
    model = pq.models.workforce(tiny)
    assert np.isfinite(density(model, 1))


def test_calls_that_no_agent_took_are_a_warning_when_they_are_many(log):
    with pytest.warns(UserWarning, match=r"1\d% of the answered calls name no agent on the roster"):
        pq.models.workforce(altered(log, server=np.where(log.server == "Eli", None, log.server)))


def test_bad_arguments_name_the_cause(log):
    with pytest.raises(TypeError, match="Make a QueueLog"):
        pq.models.workforce(log.to_frame())
    with pytest.raises(ValueError, match="calls on 2024-03-06, but the roster has nobody on duty"):
        pq.models.workforce(log, shifts(DATES[:2]))
    with pytest.raises(ValueError, match="holidays needs a log with dates"):
        pq.models.workforce(altered(log, origin=None), holidays="2024-03-05")
    with pytest.raises(ValueError, match="holidays is '03/05/2024'"):
        pq.models.workforce(log, holidays="03/05/2024")
    with pytest.raises(ValueError, match="Every fitted day is in holidays"):
        pq.models.workforce(log, holidays=DATES)


def test_whitening_keeps_the_prior_whatever_the_likelihood():
    mean, root = np.array([1.0, -2.0]), np.array([[2.0, 0.0], [1.0, 0.5]])
    block = Block.fit(
        lambda x: (-50 * (x[0] - x[1] - 3) ** 2, 100 * (x[0] - x[1] - 3) * np.array([-1, 1])),
        mean,
        root,
    )
    with pm.Model(coords={"one": [0]}) as model:
        scalar = whitened("noise", 1.5, pt.as_tensor(0.3), 400.0, 90.0, ("one",))
        values = pt.concatenate([scalar, block.add("block", explained=np.array([4.0, -1.0]))])
    (first, at_first), (second, at_second) = (
        evaluated(model, [model.logp(), values], s) for s in (1, 2)
    )

    def prior(x):
        return stats.norm(1.5, 0.3).logpdf(x[0]) + stats.multivariate_normal(
            mean, root @ root.T
        ).logpdf(x[1:])

    assert first - second == pytest.approx(prior(at_first) - prior(at_second))
    assert block.mode[0] - block.mode[1] == pytest.approx(3, abs=1e-4)


def test_a_whitened_walk_keeps_its_prior_whatever_the_likelihood():
    rough, information = np.array([0, 0.3, -0.2, 1]), np.array([5, 80, 20, 300])
    with pm.Model() as model:
        steps = pt.diff(whitened_walk("noise", pt.constant(0.2), 4, rough, information))
    noise, point = model["noise"], np.array([0.5, -1, 2])
    steps_at = pytensor.function([noise], steps, **PYTHON)
    values = steps_at(point)
    slopes = [steps_at(point + axis) - values for axis in np.eye(3)]  # the map is linear
    expected = stats.t(4, scale=0.2).logpdf(values).sum() + np.linalg.slogdet(slopes)[1]
    assert model.compile_logp(**PYTHON)({"noise": point}) == pytest.approx(expected)
    drawn = pm.draw(steps, 1000, random_seed=1)
    assert stats.kstest(drawn.ravel(), stats.t(4, scale=0.2).cdf).pvalue > 0.01
