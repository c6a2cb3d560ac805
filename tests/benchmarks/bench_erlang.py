"""Queues through time, and staffing."""

import time

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pyworkforce.queuing import ErlangC
from scipy.sparse import diags_array
from scipy.sparse.linalg import expm_multiply

from pymc_queues.metrics import TimeVarying
from pymc_queues.planning import staffing
from tests.benchmarks.harness import faster, seconds

TIMES = np.arange(7201) / 2
ARRIVAL = 1 + 0.5 * np.sin(2 * np.pi * (TIMES[:-1] + 0.25) / 720)


def stepped_by_scipy(servers):
    sizes = np.arange(250)
    leaving = 0.4 * np.minimum(sizes, servers)
    falling = diags_array([-leaving, leaving[1:]], offsets=[0, 1], format="csr")
    room = 1.0 * (sizes < sizes[-1])
    rising = diags_array([-room, room[:-1]], offsets=[0, -1], format="csr")
    pmf, means = 1.0 * (sizes == 0), [0.0]
    for arrival in ARRIVAL:
        pmf = expm_multiply(0.5 * falling + 0.5 * arrival * rising, pmf)
        means.append(pmf @ sizes)
    return means


def five_days():
    arrival = pt.vector()
    ours = pytensor.function([arrival], TimeVarying(arrival, 0.4, 3, TIMES).mean_in_system)
    began = time.perf_counter()
    theirs = stepped_by_scipy(3)
    baseline = time.perf_counter() - began
    np.testing.assert_allclose(ours(ARRIVAL), theirs, atol=1e-5)
    work = "TimeVarying over five days, against stepping with expm_multiply"
    return faster(work, seconds(lambda: ours(ARRIVAL)), baseline, 30)


def a_days_staffing():
    rng = np.random.default_rng(0)
    profile = 6 - 5 * np.cos(np.arange(48) * np.pi / 24)  # 30 to 330 calls in a half-hour
    arrival = xr.DataArray(
        profile * rng.gamma(100, 0.01, (4, 1000, 48)), dims=["chain", "draw", "i"]
    )
    service = xr.DataArray(rng.gamma(400, 1 / 1200, (4, 1000)), dims=["chain", "draw"])
    some = list(zip(arrival.values[0].tolist(), service.values[0].tolist(), strict=True))[:200]

    def theirs():
        return [
            ErlangC(30 * rate, 1 / speed, 1 / 3, 30).required_positions(0.8)["positions"]
            for rates, speed in some
            for rate in rates
        ]

    work = "Staffing for 48 intervals × 4,000 draws, against pyworkforce (scaled from 200 draws)"
    return faster(work, seconds(lambda: staffing(arrival, service)), 20 * seconds(theirs), 100)


def run():
    yield five_days()
    yield a_days_staffing()
