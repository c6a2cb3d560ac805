"""A step must give the same draws however its chains are spread over processes."""

import numpy as np
import pymc as pm

QUIET = {"progressbar": False, "compute_convergence_checks": False}


def assert_same_draws_in_every_process(model, step, draws=15, tune=15):
    """`step` is reused, and with cores=1 the second chain follows the first on the same object.

    A forked or spawned chain starts from a fresh copy, so equal draws show that chains share
    no state.
    """
    fits = [
        pm.sample(
            draws, tune=tune, chains=2, step=step, model=model, random_seed=7, **where, **QUIET
        ).posterior.to_dataset()
        for where in ({"cores": 1}, {"cores": 2, "mp_ctx": "fork"}, {"cores": 2, "mp_ctx": "spawn"})
    ]
    for name, first in fits[0].items():
        for other in fits[1:]:
            np.testing.assert_array_equal(first, other[name], err_msg=name)
    assert not fits[0].sel(chain=0, drop=True).equals(fits[0].sel(chain=1, drop=True))
