"""`pymc-queues waits` from end to end, and its page in a browser."""

import json
import re

import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.cli.test_waits import export
from tests.usage.test_page import FRAME, browse

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("waits")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    export(visits := tmp_path_factory.mktemp("waits") / "visits.csv")
    flags = ["--target", "30min", "--demand", "1.1", "--seed", "1", "--out", str(visits.parent)]
    assert main(["waits", str(visits), *flags]) == 0
    return visits.parent


def test_the_saved_fit_gives_the_wait_that_the_command_announced(folder):
    idata, model = pq.load(folder / "fit.nc")
    again = pq.live_waits(idata, pq.read_log(folder / "visits.csv"), model, draws=2000)
    assert again["high"].to_numpy() == pytest.approx(
        pd.read_csv(folder / "now.csv")["high"], 0.2, 1
    )


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_fits_a_screen(folder, width):
    (folder / "frame.html").write_text(FRAME.format(width=width))
    shown = browse(folder, "--dump-dom", (folder / "frame.html").as_uri())
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["overflow"] == found["hidden"] == 0
    assert min(found["images"]) >= 280
    assert "With the what-if" in found["headings"]
