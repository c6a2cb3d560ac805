"""The manual names what exists, and the README agrees with it."""

import inspect
import re

import numpy as np
import pytest

import pymc_queues as pq
from tests.support import manual
from tests.support.manual import ROOT

DOCS = ROOT / "docs"
PAGES = [*ROOT.glob("*.md"), *DOCS.glob("*.md"), *DOCS.glob("methods/*.md")]
PICTURES = sorted((DOCS / "pictures").iterdir())


def found_in_pages(pattern):
    for page in PAGES:
        for match in re.findall(pattern, page.read_text(encoding="utf-8")):
            yield page, match


def test_the_api_page_lists_every_public_name():
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    modules = {name for name in pq.__all__ if inspect.ismodule(getattr(pq, name))}
    whole = r"automodule:: pymc_queues\.(\w+)\n +:members:\n +:imported-members:"
    assert set(re.findall(whole, text)) == modules
    listed = re.findall(r"auto(?:function|class|exception):: (\w+)", text)
    assert sorted(listed) == sorted(set(pq.__all__) - modules)


def test_every_picture_is_shown_with_a_description_and_exists():
    shown = list(found_in_pages(r"!\[(.*?)\]\((.*?)\)"))
    assert {(page.parent / path).resolve() for page, (_, path) in shown} == set(PICTURES)
    assert [path for _, (description, path) in shown if len(description.split()) < 5] == []


def test_every_picture_is_small_and_drawn_by_the_script():
    drawn = re.findall(r"@picture\ndef (\w+)", (DOCS / "pictures.py").read_text(encoding="utf-8"))
    assert {f"{name.replace('_', '-')}.png" for name in drawn} == {path.name for path in PICTURES}
    assert max(path.stat().st_size for path in PICTURES) < 100_000


def test_every_linked_file_and_named_test_exists():
    links = found_in_pages(r"\]\((?!https?:)([^)#\s]+)[^)]*\)")
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    tests = found_in_pages(r"(?<![\w/])tests/[\w/.*]*\w")
    assert [path for _, path in tests if not any(ROOT.glob(path))] == []


def test_the_readmes_backtest_is_the_manuals():
    heading = "Given the arrivals and the roster"
    full = manual.table("docs/methods/workforce.md", heading)
    for label, row in manual.table("README.md", heading).items():
        assert row.printed == full[label].printed


def test_the_readmes_plans_are_the_mean_of_the_manuals_shifts():
    rows = manual.table("docs/methods/schedules.md", "At 90% confidence")
    shifts = rows["Shifts of 8 and 4 hours, from the same histories"]
    met, hours = shifts.values.reshape(2, -1).mean(axis=1)
    erlang_c = rows["Erlang C at the true rates, with 30% shrinkage"].values[1]
    ours = manual.sentence("README.md", "their target on {}% of days, with {}% more hours")
    theirs = manual.sentence("README.md", "Erlang C with 30% shrinkage took {}% more")
    manual.assert_documented((ours, [met, 100 * (hours - 1)], 0), (theirs, 100 * (erlang_c - 1), 0))


def test_the_readmes_forecast_errors_are_the_manuals():
    rows = manual.table("docs/methods/volumes.md", "Error in % of the calls")
    bank, city = (rows[x].values for x in ("US bank, a week ahead", "Vancouver, four weeks ahead"))
    claims = {
        "off by {}% a week ahead at a US bank, and by {}%": 1,
        "weekdays was off by {}% and {}%": 0,
    }
    manual.assert_documented(
        *((manual.sentence("README.md", x), [bank[i], city[i]], 0) for x, i in claims.items())
    )


def test_the_readmes_speeds_are_the_benchmarks():
    page = "docs/benchmarks.md"
    (ratio,) = manual.sentence(page, "K = 2, against `scan` with `expm` | {}× faster").values
    (seconds,) = manual.sentence(page, "four chains on two cores | {} s").values
    manual.assert_documented(
        (manual.sentence("README.md", "about {} times faster"), round(ratio, -1), 0),
        (manual.sentence("README.md", "fit in about {} minutes"), seconds / 60, 0),
    )


@pytest.mark.parametrize(
    ("measured", "allowance"), [(1.96, 0), (1.84, 0), (2.11, 0.15), (np.nan, 1)]
)
def test_a_result_beyond_rounding_and_the_allowance_is_stale(measured, allowance):
    figure = manual.Figures("a page", ["1.9"])
    manual.assert_documented((figure, 1.94 + allowance, allowance))
    with pytest.raises(AssertionError, match=r"a page: says 1\.9; measured"):
        manual.assert_documented((figure, measured, allowance))
