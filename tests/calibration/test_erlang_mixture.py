import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_queues as pq
from pymc_queues.step_methods.reversible_jump import ErlangMixtureRJ
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support.calibration import (
    FALSE_ALARM,
    assert_calibrated,
    calibration_ranks,
    run_chain,
    uniformity_p_value,
)
from tests.support.erlang_mixture import draw_durations, draw_mixture

PRIOR = (5, 1.0, 3.0, 2.0, 0.1)
STEP = 0.1

# Some simulated truths do have the largest k that the prior allows.
pytestmark = pytest.mark.filterwarnings("ignore:s_k is at max_components")


def recorded(durations):
    return np.round(durations / STEP) * STEP


def summaries(weights, means, shapes, durations):
    """None depends on the labels; the last, which involves the data, is the most sensitive."""
    below = special.gammainc(shapes, shapes * durations[0] / means) @ weights
    return [np.count_nonzero(weights), weights @ means, weights @ shapes, weights.max(), below]


def jump_ranks(moves, replications, prior=PRIOR):
    with pm.Model() as model:
        mix, data = pq.ErlangMixturePrior("s", *prior), pm.Data("data", np.ones(30))
        pq.ErlangMixture("durations", mix.weights, mix.means, mix.shapes, STEP, observed=data)
        step = ErlangMixtureRJ(moves=moves, sweeps=100)
    start = {"s_weights": np.eye(5)[0], "s_means": np.ones(5), "s_shapes": np.ones(5, int)}

    def replicate(rng):
        truth = draw_mixture(rng, *PRIOR)
        durations = recorded(draw_durations(rng, *truth, 30))
        model.set_data("data", durations)
        points = run_chain(step, start, rng, 5, 19 * (4 if moves == "paper" else 1))
        chain = [summaries(*(point[name] for name in start), durations + STEP) for point in points]
        return summaries(*truth, durations + STEP), chain

    return calibration_ranks(replicate, replications, seed=1)


def test_reversible_jump_is_calibrated():
    assert_calibrated("ErlangMixtureRJ", jump_ranks("collapsed", 60))


@pytest.mark.calibrate
@pytest.mark.parametrize(
    ("moves", "replications", "row"),
    [
        ("collapsed", 1000, ROWS["`ErlangMixtureRJ`, default moves"]),
        ("paper", 500, ROWS["`ErlangMixtureRJ`, the paper's moves"]),
    ],
)
def test_reversible_jump_is_calibrated_as_documented(moves, replications, row):
    assert_as_tabled(row, jump_ranks(moves, replications))


@pytest.mark.calibrate
def test_reversible_jump_with_the_wrong_prior_is_caught():
    p_value = uniformity_p_value(jump_ranks("collapsed", 300, (*PRIOR[:4], 0.03)))
    print(f"| ErlangMixtureRJ, given the wrong prior | 300 | 5 | {p_value:.0e} | |")
    assert p_value < FALSE_ALARM


@pytest.mark.calibrate
@pytest.mark.parametrize(
    ("replications", "seed", "row"),
    [
        (300, 1, ROWS["NUTS on `ErlangMixture`"]),
        (3000, 2, ROWS["NUTS on `ErlangMixture`, with another seed"]),
    ],
)
def test_nuts_on_the_likelihood_is_calibrated(replications, seed, row):
    shapes, centres = np.array([2, 12]), np.log([0.7, 3.0])
    with pm.Model() as model:
        share, logs = pm.Normal("share"), pm.Normal("logs", centres, 0.3)
        weights = [pm.math.sigmoid(share), pm.math.sigmoid(-share)]
        data = pm.Data("data", np.ones(30))
        pq.ErlangMixture("durations", weights, pm.math.exp(logs), shapes, STEP, observed=data)
        step = pm.NUTS()

    def replicate(rng):
        share, logs = rng.normal(), rng.normal(centres, 0.3)
        weights = special.expit([share, -share])
        model.set_data("data", recorded(draw_durations(rng, weights, np.exp(logs), shapes, 30)))
        step.reset_tuning()
        points = run_chain(step, {"share": np.array(0.0), "logs": centres}, rng, 100, 95)
        return [share, *logs], [[point["share"], *point["logs"]] for point in points]

    assert_as_tabled(row, calibration_ranks(replicate, replications, seed))
