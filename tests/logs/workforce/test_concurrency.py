"""Chats are told from calls whose log is merely untidy."""

import numpy as np
import pytest

import pymc_queues as pq
from pymc_queues.logs.workforce.concurrency import simultaneous_contacts


def log_of(start, end, agent):
    return pq.QueueLog(start, start, end, server=agent, time_unit="min")


def back_to_back(calls=300, agents=5):
    ends = np.random.default_rng(1).exponential(4, (agents, calls + 1)).cumsum(axis=1)
    return ends[:, :-1].ravel(), ends[:, 1:].ravel(), np.arange(agents).repeat(calls)


@pytest.mark.parametrize("at_once", [2, 3])
def test_the_number_at_once_is_measured(at_once):
    start = np.tile(np.arange(500.0), 4)
    text = simultaneous_contacts(log_of(start, start + at_once, np.arange(4).repeat(500)))
    assert f"{at_once}.0 at once" in text


def test_untidy_calls_are_not_chats():
    start, end, agent = back_to_back()
    unlogged = np.where(np.arange(len(end)) % 100 == 0, end + 300, end)
    logs = {
        "back to back": log_of(start, end, agent),
        "with wrap-up that runs into the next call": log_of(start, end + 0.3, agent),
        "with hang-ups logged hours late": log_of(start, unlogged, agent),
        "with one name for three": log_of(start, end, np.minimum(agent, 2)),
        "with no names": log_of(start, end, None),
    }
    assert [name for name, log in logs.items() if simultaneous_contacts(log)] == []


@pytest.mark.filterwarnings("ignore::pymc_queues.DataWarning")
@pytest.mark.parametrize("name", ["anonymous_bank_october.txt", "vanad_january.csv.gz"])
def test_the_real_centres_take_one_call_at_a_time(data_folder, name):
    assert simultaneous_contacts(pq.read_log(data_folder / name)) is None
