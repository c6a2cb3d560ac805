"""Each notebook runs, with few draws. Run this module to renew their outputs in full."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.test_tutorials import NOTEBOOKS, code_digest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
pytestmark = pytest.mark.usage

ROOT = Path(__file__).parents[2]
# Each fit is also saved and opened again, so that no model makes one that NetCDF cannot hold.
FEW_DRAWS = """
import arviz, pymc

def sample(*args, sample=pymc.sample, **options):
    fit = sample(*args, **options | {"draws": 100, "tune": 100, "chains": 2, "cores": 1})
    path = f"{id(fit)}.nc"
    fit.to_netcdf(path)
    assert arviz.from_netcdf(path).posterior.equals(fit.posterior)
    return fit

pymc.sample = sample
"""


def execute(notebook, folder):
    nbclient.NotebookClient(
        notebook,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder}},
    ).execute()
    return notebook


def figures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws_the_figures_that_it_was_saved_with(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    saved = figures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(FEW_DRAWS))
    assert figures(execute(notebook, tmp_path)) == saved > 0


def test_the_readmes_model_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    # The first example reads a user's own files.
    _, code = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    notebook = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, (FEW_DRAWS, code)))
    )
    assert figures(execute(notebook, tmp_path)) == 1


def renew(path):
    notebook = execute(nbformat.read(path, 4), path.parent)
    notebook.metadata["code_digest"] = code_digest(notebook)
    text = re.sub(r'"/\S+\.py:\d+: ', '"', nbformat.writes(notebook))  # warnings name local files
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    os.environ.pop("PYMC_QUEUES_DATA", None)  # the saved outputs are of simulated logs
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else NOTEBOOKS:
        renew(path)
