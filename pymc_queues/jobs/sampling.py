"""What the commands that fit a model share: sampling it, and printing its warnings."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.jobs.progress import step
from pymc_queues.logs.labels import printable
from pymc_queues.messages import ConvergenceWarning, warn
from pymc_queues.reports.flags import in_terms_of_flags

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from pymc_queues.families.base import Family


@contextmanager
def warnings_printed(console: Console) -> Iterator[dict[str, type[Warning]]]:
    """Print each warning once, in terms of flags, and yield them with their categories."""
    printed: dict[str, type[Warning]] = {}

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if (text := printable(in_terms_of_flags(message), 800)) not in printed:
            printed[text] = category
            console.print(f"Warning: {text}", style="bold")

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield printed


def silence_pymc() -> None:
    """The report says what PyMC would log. Call it after importing PyMC, which sets the level."""
    logging.getLogger("pymc").setLevel(logging.ERROR)


def fit_for_forecasts(
    family: "Family", seed: int, console: Console, saved: "xr.DataTree | None" = None
) -> "xr.DataTree":
    """The `saved` fit, or else a short run. A warning says if its draws are unreliable."""
    from pymc_queues.fitting.block_nuts import sample_for_forecasts

    if (fit := saved) is None:
        console.print("\nFitting the model by NUTS. The first time, it compiles for a few minutes.")
        with step(console, "Sampling"):
            fit = sample_for_forecasts(family.model, seed)
    if problems := family.convergence_problems(fit):
        warn(
            f"The draws of the fit are unreliable: {'; '.join(problems)}. Fit the log again with "
            "another --seed, and see whether the result changes.",
            ConvergenceWarning,
        )
    return fit


def sample(model: "pm.Model", draws: int, seed: int | None, **options: object) -> "xr.DataTree":
    """A whole fit, or KeyboardInterrupt. The model's `Family` assesses its convergence."""
    import pymc as pm

    fit = pm.sample(
        draws=draws,
        model=model,
        cores=usable_cores(),  # PyMC would take half, which on two cores is one
        random_seed=seed,
        compute_convergence_checks=False,
        **options,
    )
    sizes = fit["posterior"].sizes  # on Ctrl-C, PyMC returns shorter chains, or fewer
    if sizes["draw"] < draws or sizes["chain"] < options.get("chains", 1):
        raise KeyboardInterrupt
    return fit
