"""What a release stored opens whole, and today's files hold no less."""

import shutil
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.promises import breaks, describe
from tests.promises.release import RELEASES, SAMPLING, each_entry, each_release
from tests.support import volumes


def each_file(pattern, slow=()):
    """Parametrize a test by each release, and the path of each file that matches in its folder."""
    cases = [
        pytest.param(
            release,
            path,
            id=f"{release.name}-{path.parent.name}-{path.stem}",
            marks=[pytest.mark.usage] * any(word in (path.stem, path.parent.name) for word in slow),
        )
        for release in RELEASES
        for path in sorted(release.folder.glob(pattern))
    ]
    return pytest.mark.parametrize(("release", "path"), cases)


each_fit = each_file("fits/*.nc")


class NoFitting(Executor):
    def submit(self, *args, **kwargs):
        pytest.fail("fit_many takes a saved fit for a stale one, and would overwrite it.")


@each_release
def test_every_stored_file_opens_whole(release):
    assert list(breaks.files(release.record["stored"], describe.files(release.folder))) == []


@each_entry("summaries")
def test_a_stored_fit_gives_the_same_estimates(release, name):
    today = describe.summary(release.open(name))
    for row, numbers in release.record["summaries"][name].items():
        np.testing.assert_allclose(today[row], numbers, rtol=1e-7, err_msg=row)


@each_fit
def test_a_stored_fit_has_every_parameter_of_its_rebuilt_model(release, path):
    """A new parameter only adds to the model, so a migration must give the old fit its draws."""
    model = release.model(path.stem)
    posterior = pq.load(path, model)[0].posterior
    assert {variable.name for variable in model.free_RVs} <= set(posterior)
    for dim in set(model.coords) & set(posterior.coords) - {"day_part"}:  # whose labels count noise
        np.testing.assert_array_equal(model.coords[dim], posterior[dim], err_msg=dim)


@each_release
def test_fit_many_resumes_from_a_stored_folder(release, tmp_path):
    folder = shutil.copytree(release.folder / "many", tmp_path / "many")
    fits = release.fit_many(folder, NoFitting())
    assert list(breaks.contents(release.record["many"]["result"], describe.contents(fits))) == []
    for fit, path in zip(fits.values(), sorted(release.folder.glob("many/*.nc")), strict=True):
        xr.testing.assert_identical(fit, release.open(path))
        assert (folder / path.name).read_bytes() == path.read_bytes()


@each_release
def test_a_forecast_from_the_commands_fit_is_near_its_log(release):
    day = release.calls.select(date=release.calls.dates[0])
    fit, model = release.open("command/report/fit.nc"), pq.models.call_center(day)
    logs = pq.forecast(fit, ["2024-03-11"], model, draws=40, random_seed=1)
    assert np.mean([len(log) for log in logs]) == pytest.approx(len(day), rel=0.25)


@pytest.mark.usage
@each_fit
def test_a_new_fit_holds_all_that_a_stored_one_does(release, path):
    name = path.stem
    options = SAMPLING | {"cores": 1, "quiet": True, "compute_convergence_checks": False}
    today = describe.contents(pm.sample(model=release.model(name), **options))
    assert list(breaks.contents(release.record["stored"][f"fits/{name}.nc"], today)) == []


@pytest.mark.usage
@each_release
def test_the_command_writes_the_same_files_and_columns(release, tmp_path):
    today = describe.command_files(release, tmp_path)
    assert list(breaks.files(release.record["command"], today)) == []


def replicates(idata, model):
    return [log.to_frame() for log in pq.replicate(idata, model, 2, random_seed=1)]


@each_file("saved/*.nc", slow=["workforce"])
def test_a_saved_fit_loads_with_the_model_of_its_log(release, path):
    """The model that is rebuilt from the file draws what one built from the log's CSV does."""
    idata, model = pq.load(path)
    stored = release.open(path)["posterior"].to_dataset()
    assert idata["posterior"].to_dataset()[list(stored)].equals(stored)
    assert {variable.name for variable in model.free_RVs} <= set(idata["posterior"])
    pairs = replicates(idata, model), replicates(idata, release.model(path.stem))
    for loaded, built in zip(*pairs, strict=True):
        assert len(loaded)
        pd.testing.assert_frame_equal(loaded, built)


@each_file("saved/workforce.nc", slow=["workforce"])
def test_a_workforce_fit_that_arviz_opened_draws_what_a_migrated_one_does(release, path, tmp_path):
    idata, model = pq.load(path)
    pq.save(tmp_path / "again.nc", idata, model)
    for other in (release.open(path), pq.load(tmp_path / "again.nc")[0]):
        for first, second in zip(replicates(idata, model), replicates(other, model), strict=True):
            pd.testing.assert_frame_equal(first, second)


@each_file("[cnp]*/**/fit.nc", slow=["plan"])
def test_the_fit_in_a_commands_folder_loads_and_draws_logs(release, path):
    if "model" not in release.open(path).children:  # format 1
        with pytest.warns(pq.QueueWarning, match="has the draws, but not their model"):
            assert pq.load(path)[1] is None
    else:
        assert all(map(len, replicates(*pq.load(path))))


@each_file("plan*/fit.nc", slow=["plan"])
def test_a_stored_plans_fit_forecasts_the_calls_that_it_did(release, path):
    stored = pd.read_csv(path.with_name("days.csv"), index_col="date").query("calls > 0")
    idata, model = pq.load(path)
    calls = volumes.daily(pq.forecast_volume(idata, stored.index, model, random_seed=1))
    np.testing.assert_allclose(calls.median(axis=1), stored["calls"], rtol=0.1)
    assert not idata["posterior"]["month_effect"].any()


@each_file("plan*/fit.nc", slow=["plan"])
def test_a_plan_is_made_again_from_its_stored_fit(release, path, tmp_path):
    stored = pd.read_csv(path.with_name("days.csv"))
    flags = ["--to", stored["date"].iloc[-1], "--seed", "1", "--out", str(tmp_path)]
    assert main(["plan", str(path), *flags]) == 0
    today = pd.read_csv(tmp_path / "days.csv")
    assert today["date"].equals(stored["date"])
    # The model may improve, so this allows for more than Monte Carlo error.
    np.testing.assert_allclose(today["calls"], stored["calls"], rtol=0.1)
    np.testing.assert_allclose(today["agent_hours"], stored["agent_hours"], rtol=0.25)


@pytest.mark.usage
@each_entry("subcommands")
def test_each_subcommand_writes_the_same_files_and_columns(release, name, tmp_path):
    release.run_subcommand(name, tmp_path)
    assert list(breaks.files(release.record["subcommands"][name], describe.files(tmp_path))) == []
