"""Fits that several test modules share."""

import pymc as pm
import pytest

import pymc_queues as pq
from tests.support import modulated
from tests.support.processes import QUIET


@pytest.fixture(scope="session")
def bank_day(data_folder):
    return modulated.bank_day(data_folder)


@pytest.fixture(scope="session")
def bank_model(bank_day):
    return modulated.reference_model(bank_day)


@pytest.fixture(scope="session")
def bank_ffbs_fit(bank_model):
    with bank_model:
        return pm.sample(2000, tune=200, chains=2, cores=1, step=pq.FFBS(), random_seed=1, **QUIET)
