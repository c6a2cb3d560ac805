"""An argument that would exhaust the memory is refused at once, with its limit."""

import subprocess
import sys

import pytest

from pymc_queues.__main__ import main

# The cap is set once the libraries are loaded, and leaves a gigabyte more.
CAPPED = """
import resource
import pymc_queues as pq
from tests.prediction.test_logs import constant_fit

days = pq.simulate.queue(
    1, 0.4, 4, [(420, 1440), (1860, 2880)], time_unit="min", origin="2024-03-04", random_seed=1
)
model = pq.models.call_center(days, 1, 4)
fit = constant_fit(model, arrival=[1.0], service=[0.4], abandon=[0.1])
pq.check, pq.forecast, pq.planning.admission_policy, pq.simulate.priority, pq.compare_states
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
for work in [
    lambda: pq.models.call_center(days, profile="1s"),
    lambda: pq.models.call_center(days, profile=1e-30),
    lambda: pq.models.call_center(days, n_states=100_000),
    lambda: pq.models.call_center(days, blocks=10**10),
    lambda: pq.compare_states(days, n_states=[1, 100_000]),
    lambda: pq.replicate(fit, model, 10**9),
    lambda: pq.replicate(fit, model, 10**6),
    lambda: pq.check(fit, model, 10**6),
    lambda: pq.forecast(fit, ["2024-03-11"], model, draws=10**6),
    lambda: pq.planning.admission_policy(0.3, 0.4, 3, 1, 20, periods=10**11),
    lambda: pq.simulate.priority([1, 1], [2, 2], 2, horizon=1e12),
    lambda: pq.simulate.queue(1, 2, 1, horizon=1e12),
    lambda: pq.simulate.queue(1, 2, 1e30, horizon=1),
]:
    try:
        work()
        print("accepted")
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_the_library_refuses_under_a_cap_on_memory_and_time():
    command = [sys.executable, "-c", CAPPED]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    answers = done.stdout.splitlines()
    assert len(answers) == CAPPED.count("lambda")
    assert [answer for answer in answers if not any(w in answer for w in ("limit", "over"))] == []


@pytest.mark.parametrize(
    "words",
    [
        "--draws 100000000",
        "--states 5000",
        "--servers 10000000000",
        "plan --weeks 99999999",
        "plan --most-agents 10000000000",
    ],
)
def test_the_command_line_refuses_before_it_starts(capsys, words):
    with pytest.raises(SystemExit):
        main(words.split())
    assert "is over the limit of" in capsys.readouterr().err
