"""The tutorials' saved outputs come from the code that they show. `make notebooks` renews them."""

import hashlib
import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LARGEST_BYTES = 600_000
LOCAL_PATH = re.compile(r"(?<![\w/:.<])/[\w.-]+/[\w.-]+|\b[A-Z]:\\\w+")


def code_cells(notebook):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def code_digest(notebook):
    sources = ["".join(cell["source"]) for cell in code_cells(notebook)]
    return hashlib.sha256(json.dumps(sources).encode()).hexdigest()


def shown_text(output):
    forms = [form for kind, form in output.get("data", {}).items() if kind.startswith("text/")]
    return "\n".join("".join(form) for form in [output.get("text", ""), *forms])


def faults(notebook):
    found = []
    if notebook["metadata"].get("code_digest") != code_digest(notebook):
        found.append("the code has changed since its outputs were saved")
    for number, cell in enumerate(code_cells(notebook), start=1):
        if cell["execution_count"] != number:
            found.append(f"cell {number} was not run in its turn")
        for output in cell["outputs"]:
            if output["output_type"] == "error":
                found.append(f"cell {number} shows an error")
            if path := LOCAL_PATH.search(shown_text(output)):
                found.append(f"cell {number} shows the local path {path[0]}")
    return found


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_saved_outputs_come_from_a_clean_run_of_the_saved_code(path):
    renew = f"python -m tests.usage.test_notebooks notebooks/{path.name}"
    assert faults(read(path)) == [], f"Renew the outputs with `{renew}`."
    assert path.stat().st_size < LARGEST_BYTES


def test_an_edit_of_the_code_is_found_and_one_of_the_prose_is_allowed():
    notebook = read(NOTEBOOKS[0])
    notebook["cells"][0]["source"] = ["# Another title"]
    assert faults(notebook) == []
    code_cells(notebook)[-1]["source"].append(" + 1")
    assert faults(notebook) == ["the code has changed since its outputs were saved"]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"execution_count": None}, "was not run in its turn"),
        ({"execution_count": 7}, "was not run in its turn"),
        ({"outputs": [{"output_type": "error"}]}, "shows an error"),
        (
            {"outputs": [{"output_type": "stream", "text": ["/home/me/fit.py:3: UserWarning"]}]},
            "shows the local path /home/me",
        ),
        (
            {"outputs": [{"output_type": "display_data", "data": {"text/plain": [r"'C:\fits'"]}}]},
            r"shows the local path C:\fits",
        ),
    ],
)
def test_a_cell_that_did_not_run_cleanly_is_found(change, fault):
    notebook = read(NOTEBOOKS[0])
    code_cells(notebook)[0].update(change)
    assert faults(notebook) == [f"cell 1 {fault}"]
