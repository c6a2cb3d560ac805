"""What a user waits for at the start."""

import os
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.harness import Row, costs, seconds


def python(*arguments, **environment):
    began = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def run():
    pymc = seconds(lambda: python("-c", "import pymc"))
    ours = seconds(lambda: python("-c", "import pymc_queues"))
    yield costs("`import pymc_queues`, against `import pymc`", ours, pymc, 1.25)
    ours = seconds(lambda: python("-c", "from pymc_queues import MarkovModulatedQueue"))
    yield costs("Importing it and a distribution, against `import pymc`", ours, pymc, 1.25)
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        for state, target in (("cold", 90), ("warm", 30)):
            took = python("-m", "pymc_queues", "--out", folder, **caches)
            yield Row(
                f"The demo, with {state} caches",
                f"{took:.0f} s",
                f"about {target} s",
                took <= target,
            )
