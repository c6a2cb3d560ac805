"""The demo's plan from end to end, and its page in a real browser."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pymc_queues as pq

pytestmark = [pytest.mark.usage, pytest.mark.xdist_group("page")]

# The page allows no script of its own, so a frame around it takes the measurements.
FRAME = """<iframe src="report.html" style="width: {width}px; height: 900px; border: 0" onload="
const page = this.contentDocument, root = page.documentElement;
const tables = [...page.querySelectorAll('.scroll')];
document.body.textContent = JSON.stringify({{
  overflow: root.scrollWidth - root.clientWidth,
  hidden: Math.max(...tables.map(table => table.scrollWidth - table.clientWidth)),
  images: [...page.images].map(image => image.naturalWidth && image.width),
  headings: [...page.querySelectorAll('h1, h2')].map(heading => heading.innerText),
}})"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    command = [sys.executable, "-m", "pymc_queues", "plan", "--seed", "4", "--out", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Warning" not in done.stdout
    return folder


def browse(folder, *arguments):
    if not shutil.which("chromium"):
        pytest.skip("needs Debian's chromium")
    # It will not start its sandbox as root, which CI is.
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files"]
    flags += ["--disable-background-networking", f"--user-data-dir={folder / 'browser'}"]
    command = ["chromium", *flags, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def test_the_demo_plans_a_week_and_tries_its_model(folder):
    days = pd.read_csv(folder / "days.csv")
    assert (days["agent_hours"] > 0).tolist() == [False] * 2 + [True] * 5
    assert days["chance"].min() > 0.85
    tried = pd.read_excel(folder / "plan.xlsx", "Last week")
    assert len(tried) == 15
    assert tried["seen"].between(tried["lower"], tried["upper"]).mean() > 0.7


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_fits_a_screen_and_shows_every_chart(folder, width):
    (folder / "frame.html").write_text(FRAME.format(width=width))
    shown = browse(folder, "--dump-dom", (folder / "frame.html").as_uri())
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["overflow"] == found["hidden"] == 0
    assert len(found["images"]) == 2 * 5 + 2 + 3
    assert min(found["images"]) >= 280
    assert found["headings"][0].startswith("Schedule ")


@pytest.fixture(scope="module")
def rota_folder(folder):
    staff = Path(__file__).parents[2] / "docs" / "example_staff.csv"
    command = [sys.executable, "-m", "pymc_queues", "plan", folder / "fit.nc", "--seed", "4"]
    command += ["--staff", staff, "--break", "30min/6h", "--out", folder / "rota"]
    subprocess.run(command, capture_output=True, check=True)
    return folder / "rota"


def test_the_demos_staff_can_work_the_week(rota_folder):
    days = pd.read_csv(rota_folder / "days.csv")
    assert days["chance"].min() > 0.85
    assert not (rota_folder / "to_fill.csv").exists()
    assert len(pq.read_roster(rota_folder / "rota.csv")) > 5 * 12


@pytest.mark.parametrize("width", [375, 1280])
def test_the_rotas_page_fits_a_screen(rota_folder, width):
    (rota_folder / "frame.html").write_text(FRAME.format(width=width))
    shown = browse(rota_folder, "--dump-dom", (rota_folder / "frame.html").as_uri())
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["overflow"] == found["hidden"] == 0
    assert "The rota" in found["headings"]


def test_the_page_needs_no_network_and_prints_on_a_few_sheets(folder):
    text = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"(src|href)=\"(?!data:)|url\(|@import", text)
    browse(folder, f"--print-to-pdf={folder / 'page.pdf'}", (folder / "report.html").as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (folder / "page.pdf").read_bytes())) <= 5
