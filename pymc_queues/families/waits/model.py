"""A ready-made model of the waits in a queue whose servers are not seen."""

import numpy as np
import pymc as pm

from pymc_queues.distributions.factor_counts import expected_counts
from pymc_queues.families.common.priors import Priors
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.whitening import opaque
from pymc_queues.families.waits.data import PARTS
from pymc_queues.families.waits.family import WaitsFamily
from pymc_queues.families.waits.terms import WaitTerms
from pymc_queues.logs.queue_log import QueueLog


@ready_made(WaitsFamily)
def waits(log: QueueLog, *, priors: Priors | None = None) -> pm.Model:
    """Learn when customers are taken from a queue, and who is taken, with no count of servers.

    It suits an emergency department, a clinic or a help desk, whose staff change through the day
    and are not in the log. Where the log names agents, it uses who is present. It has all six
    parts of `WaitTerms`. Use it with `forecast_waits`, `live_waits` and `planning.what_if_waits`.

    Each part's factors are in ``<part>_effect``. ``arrival``, ``service`` and ``abandon`` are each
    class's mean rates, and have the dimension ``group``.

    Parameters
    ----------
    log : QueueLog
        Best with a `group` for each customer, and with dates.
    priors : dict, optional
        Priors for any ``<part>_effect``, with the dimension ``<part>_term``.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> log = pq.simulate.priority([0.4, 0.4], 0.5, 2, 500, False, groups=["a", "b"], random_seed=1)
    >>> waits(log).observed_RVs
    [start_rate, at_once, next_served, patience, arrivals, services]
    """
    terms = WaitTerms(log)
    data = terms._data
    with pm.Model(coords={"group": list(data.queue.classes)}) as model:
        for part in PARTS:
            getattr(terms, part)()
        for name, part in (
            ("arrival", "arrivals"),
            ("service", "services"),
            ("abandon", "patience"),
        ):
            table, classes = getattr(data, part), len(data.queue.classes)
            # The first covariate is the class, if there are several.
            members = np.eye(classes, len(table.labels))
            if classes == 1:
                members[0, : len(table.used[0].labels)] = 1
            exposure = members @ np.bincount(table.terms[:, 0], table.sizes, len(table.labels))
            weights = opaque(data.queue.scale * members / exposure.clip(1e-300)[:, None])
            pm.Deterministic(name, weights @ expected_counts(model[part]), dims="group")
    return model
