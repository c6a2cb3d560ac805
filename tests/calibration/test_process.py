"""What `models.process` says of a simulated office, over many histories of twelve weeks."""

import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.process.checks import compare
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.posterior.draws import posterior_of
from tests.support import manual, office

pytestmark = [
    pytest.mark.calibrate,
    pytest.mark.filterwarnings("ignore:There is a .* cannot keep up"),
]
DOCUMENTED = manual.table("docs/methods/processes.md", "The office")
OFFICES = {
    "Work pauses at the close": {},
    "Work in hand is finished": {"overtime": True},
    "Experts have other work": {"other_work": 0.3, "rate": 1.9},
}
HISTORIES, WEEKS = 20, 12


@pytest.mark.parametrize("name", OFFICES)
def test_the_saving_from_one_more_expert_and_the_parts_of_the_stay(name):
    now, more = (office.stays(office.run(1000, 2000, n, **OFFICES[name])) for n in (3, 4))
    saving = (now.eval("stay + before") - more.eval("stay + before")).mean()
    savings, errors = [], []
    for seed in range(HISTORIES):
        frame = office.export(office.run(seed, WEEKS, **OFFICES[name]), WEEKS)
        model = pq.models.process(pq.read_task_log(frame, time_unit="h"))
        fit, rng = sample_for_forecasts(model, seed), np.random.default_rng(seed)
        table = pq.planning.next_server(fit, model, random_seed=rng)
        savings.append(table.loc["Review", ["saves", "lower", "upper"]].to_numpy(float))
        parts = np.median(
            compare(family_of(model).runs, posterior_of(fit), 100, rng, False).whole, 0
        )
        errors.append((parts[:4] - now[office.PARTS].mean().to_numpy()) / now["stay"].mean())
    middle, lower, upper = np.transpose(savings)
    held, worst = np.mean((lower <= saving) & (saving <= upper)), abs(np.mean(errors, 0)).max()
    within = np.mean(np.abs(errors).max(axis=1) < 0.1)
    figures = [saving, middle.mean(), 100 * held, 100 * worst, 100 * within]
    manual.assert_documented((DOCUMENTED[name], figures, np.array([0, 0.3, 10, 1, 10])))
    assert middle.mean() == pytest.approx(saving, rel=0.3)
    assert held >= 0.8
    assert worst < 0.1
