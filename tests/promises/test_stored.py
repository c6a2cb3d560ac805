"""What a release stored opens whole, and today's files hold no less."""

import shutil
from concurrent.futures import Executor

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_queues as pq
from tests.promises import breaks, describe
from tests.promises.release import RELEASES, SAMPLING, each_entry, each_release

each_fit = pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, path.stem, id=f"{release.name}-{path.stem}")
        for release in RELEASES
        for path in sorted(release.folder.glob("fits/*.nc"))
    ],
)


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
def test_a_stored_fit_has_every_parameter_of_its_rebuilt_model(release, name):
    """A new parameter only adds to the model, but leaves the old fit with no draws of it."""
    model, posterior = release.model(name), release.fit(name).posterior
    assert {variable.name for variable in model.free_RVs} <= set(posterior)
    for dim in set(model.coords) & set(posterior.coords):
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
def test_a_new_fit_holds_all_that_a_stored_one_does(release, name):
    options = SAMPLING | {"cores": 1, "quiet": True, "compute_convergence_checks": False}
    today = describe.contents(pm.sample(model=release.model(name), **options))
    assert list(breaks.contents(release.record["stored"][f"fits/{name}.nc"], today)) == []


@pytest.mark.usage
@each_release
def test_the_command_writes_the_same_files_and_columns(release, tmp_path):
    today = describe.command_files(release, tmp_path)
    assert list(breaks.files(release.record["command"], today)) == []
