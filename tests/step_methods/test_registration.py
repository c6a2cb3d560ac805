"""In a new process, the steps are registered however their distribution is reached."""

import subprocess
import sys

import cloudpickle
import pytest

from tests.distributions.test_step_only import mixture, network

REPORT = """
from pymc.step_methods import STEP_METHODS
print(*(step.__name__ for step in STEP_METHODS if step.__module__.startswith("pymc_queues")))
"""
BOTH = ["ErlangMixtureRJ", "UniformizationPath"]


def run(script, given=b""):
    done = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True)
    return done.stdout.decode().split(), done.stderr.decode()


@pytest.mark.parametrize(
    "name", ["ErlangMixturePrior", "QueueNetwork", "models.mg1", "models.ggc", "models.network"]
)
def test_a_public_name_registers_the_steps(name):
    steps, errors = run(f"import pymc_queues as pq; pq.{name}{REPORT}")
    assert steps == BOTH, errors


@pytest.mark.parametrize("build", [mixture, network])
def test_unpickling_a_model_registers_the_steps(build):
    script = f"import pickle, sys; pickle.load(sys.stdin.buffer){REPORT}"
    steps, errors = run(script, cloudpickle.dumps(build()))
    assert steps == BOTH, errors


def test_a_prior_imported_without_its_step_is_not_sampled_by_another():
    _, errors = run(
        "import pymc as pm\n"
        "from pymc_queues.distributions.erlang_mixture_prior import ErlangMixturePrior\n"
        "with pm.Model() as model: ErlangMixturePrior('service')\n"
        "model.initial_point()"
    )
    assert "has no step method" in errors
