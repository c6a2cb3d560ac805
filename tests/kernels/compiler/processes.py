"""Run a script in a process of its own, with caches of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pymc_queues

# Numba itself works without this method, so taking it away stands for a release that differs.
CHANGE_THE_INTERNALS = """
import llvmlite.ir, numba
del llvmlite.ir.IRBuilder.shuffle_vector
"""
_PRELUDE = """
import json, warnings
warnings.simplefilter("always")
warnings.filterwarnings("ignore", "Importing .* from 'pytensor")  # as PyMC 6.3 does
warned = []
warnings.showwarning = lambda message, *_: warned.append(str(message))
"""


def run(script, folder):
    """The `found` that the script sets, and its warnings."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "PYTHONPATH": os.pathsep.join([str(folder), str(Path(pymc_queues.__file__).parents[1])]),
        "PYTHONDONTWRITEBYTECODE": "1",  # Python misses an edit in the second of its last run
    }
    environment.pop("PYMC_QUEUES_PLAIN_NUMBA", None)
    program = f"{_PRELUDE}\n{script}\nprint(json.dumps([found, warned]))"
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])
