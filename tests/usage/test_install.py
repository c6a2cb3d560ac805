"""The package installs outside its checkout, and runs where it cannot write beside itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import arviz as az
import pytest

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("install")]
ROOT = Path(__file__).parents[2]


def pip(action, *arguments):
    """The dependencies and the build backend are those of this environment."""
    command = [
        sys.executable,
        "-m",
        "pip",
        action,
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*command, *arguments], check=True)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Shared, so that the second install finds the kernels that the first compiled."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(params=["wheel", "git"])
def installed(request, home, tmp_path):
    if request.param == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git repository")
    site = home / "site"
    pip("install", "--no-compile", "--target", site, source)
    folders = [path for path in site.rglob("") if path.is_dir()]
    for folder in folders:
        (folder / "__pycache__").touch()  # permissions do not stop root, but a file in the way does
        folder.chmod(0o555)
    yield site
    for folder in folders:
        folder.chmod(0o755)
    shutil.rmtree(site)


def test_a_read_only_install_runs_the_main_job(installed, home, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(home / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    before = set(installed.rglob("*"))
    assert str(installed) in run(
        sys.executable, "-c", "import pymc_queues as pq; print(pq.__file__)"
    )
    assert "Callers who abandon" in run(installed / "bin" / "pymc-queues", "--draws", "100")
    assert az.from_netcdf(tmp_path / "queue-report" / "fit.nc").posterior.sizes["draw"] == 100
    assert installed / "pymc_queues" / "py.typed" in before
    assert set(installed.rglob("*")) == before
