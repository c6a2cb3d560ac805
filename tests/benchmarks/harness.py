"""What a benchmark reports, and how it times."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool


def seconds(function, budget=1.0):
    """The least time that a call took, over about `budget` seconds and after a warm-up call."""
    function()
    began = time.perf_counter()
    function()
    calls = max(1, int(0.02 / (time.perf_counter() - began)))
    best, rounds = float("inf"), 0
    while rounds < 2 or time.perf_counter() - began < budget:
        start = time.perf_counter()
        for _ in range(calls):
            function()
        best = min(best, (time.perf_counter() - start) / calls)
        rounds += 1
    return best


def duration(value):
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= scale:
            return f"{value / scale:.3g} {unit}"
    return f"{value * 1e9:.3g} ns"


def faster(work, ours, baseline, at_least):
    """A row for "`at_least` times faster than the baseline"."""
    measured = f"{baseline / ours:,.1f}× ({duration(ours)} against {duration(baseline)})"
    return Row(work, measured, f"at least {at_least:g}×", baseline / ours >= at_least)


def costs(work, ours, baseline, at_most):
    """A row for "`at_most` times the cost of the baseline"."""
    measured = f"{ours / baseline:.2f}× ({duration(ours)} against {duration(baseline)})"
    return Row(work, measured, f"at most {at_most:g}×", ours / baseline <= at_most)


def peak_megabytes(code):
    """The peak resident memory of a new Python process that runs `code` (Linux only)."""
    report = "print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], stdout=subprocess.PIPE, text=True, check=True
    )
    return int(done.stdout.split()[-1]) / 1024


def data_folder():
    if not os.environ.get("PYMC_QUEUES_DATA"):
        sys.exit("Set PYMC_QUEUES_DATA to the folder that holds the real logs.")
    return Path(os.environ["PYMC_QUEUES_DATA"])
