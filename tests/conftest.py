"""Fits that several test modules share."""

import pymc as pm
import pytest

import pymc_queues as pq
from tests.support import centres, modulated
from tests.support.processes import QUIET

_FIRST = ("centre", "modulated", "test_ffbs", "evidence", "network", "step_methods", "metrics")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs a whole file, and all that use the centre's fit, so each is compiled once.

    The slowest go first, so that no worker is left alone with one at the end.
    """
    groups = {}
    for item in items:
        groups[item] = "centre" if "centre_fit" in item.fixturenames else item.location[0]
        if not item.get_closest_marker("usage"):
            item.add_marker(pytest.mark.xdist_group(groups[item]))
        if groups[item] == "centre" and not item.get_closest_marker("calibrate"):
            item.add_marker(pytest.mark.usage)  # that fit takes minutes to compile
    items.sort(key=lambda item: [word not in groups[item] for word in _FIRST])


@pytest.fixture(scope="session")
def centre_model():
    holidays = [centres.HOLIDAY, centres.LATER_HOLIDAY]
    return pq.models.workforce(*centres.two_weeks(), holidays=holidays)


@pytest.fixture(scope="session")
def centre_fit(centre_model):
    return pm.sample(chains=2, model=centre_model, random_seed=1, **QUIET)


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
