"""The cores that a process may use."""

import builtins
import io
import os
import sys

import pytest

from pymc_queues.arguments.cores import usable_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="affinity and cgroups are Linux's")

V1 = {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("affinity", "cgroup", "expected"),
    [
        (64, {}, 64),
        (5, {}, 5),
        (64, {"cpu.max": "max 100000"}, 64),
        (64, {"cpu.max": "150000 100000"}, 2),
        (64, {"cpu.max": "10000 100000"}, 1),
        (64, V1, 3),
        (2, V1, 2),
    ],
)
def test_the_affinity_and_the_quota_both_limit_them(monkeypatch, affinity, cgroup, expected):
    files = {f"/sys/fs/cgroup/{name}": text for name, text in cgroup.items()}
    usable_cores()  # its imports need the real files
    with monkeypatch.context() as machine:
        machine.delenv("LOKY_MAX_CPU_COUNT", raising=False)
        machine.setattr(os, "cpu_count", lambda: 64)
        machine.setattr(os, "sched_getaffinity", lambda _: set(range(affinity)))
        machine.setattr(os.path, "exists", files.__contains__)
        machine.setattr(builtins, "open", lambda path, *_, **__: io.StringIO(files[path]))
        found = usable_cores()
    assert found == expected
