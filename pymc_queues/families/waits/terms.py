"""The parts of `models.waits`, for a model of the user's own."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.factor_counts import factor_counts
from pymc_queues.families.common.priors import given_prior
from pymc_queues.families.common.whitening import opaque
from pymc_queues.families.waits.data import PARTS, WaitData
from pymc_queues.families.waits.priors import prior_of
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.ops.arguments import TensorLike, current_shape

_LEAST_SERVED = 10


class WaitTerms:
    """The likelihood of a queue whose servers are not seen, in parts to add to any model.

    In each part a rate, or some odds, is a product of factors: one for each covariate, by the bin
    in which it falls. A method adds its part to the current model, and returns the logs of the
    factors as ``<part>_effect``. Give it `effects` of your own, with a value for each of
    `labels`, in place of its smoothing prior. A model with all six parts works with
    `forecast_waits`, `live_waits`, `replicate`, `check` and `forecast`.

    Parameters
    ----------
    log : QueueLog
    name : str, optional
        A prefix for the variables, so that one model can hold several queues.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> log = pq.simulate.priority([0.4, 0.4], 0.5, 2, 500, False, groups=["a", "b"], random_seed=1)
    >>> terms = WaitTerms(log)
    >>> terms.labels("next_served")[:2]
    ['class: a', 'class: b']
    >>> with pm.Model() as model:
    ...     head_start = pm.Normal("head_start", 0, 3)
    ...     is_first = np.array(terms.labels("next_served")) == "class: a"
    ...     _ = terms.next_served(head_start * is_first)
    >>> model.observed_RVs
    [next_served]
    """

    def __init__(self, log: QueueLog, name: str = "") -> None:
        if not isinstance(log, QueueLog):
            raise TypeError(f"log is a {type(log).__name__}, but must be a QueueLog: use read_log.")
        log._require_services("A model of waits")
        if (served := int(np.isfinite(log.start).sum())) < _LEAST_SERVED:
            raise ValueError(
                f"The log has {served} customers who were served, which is too few to learn their "
                f"waits from. Give one with at least {_LEAST_SERVED}, and better some hundreds."
            )
        self._data, self._prefix = WaitData(log), name + "_" * bool(name)

    def labels(self, part: str) -> list[str]:
        """A part's terms, like "hour: 9" or "waited: from 2.5". Times are in the log's unit."""
        if part not in PARTS:
            raise ValueError(f"part is {part!r}, but must be one of {', '.join(PARTS)}.")
        return list(getattr(self._data, part).labels)

    def start_rate(self, effects: TensorLike | None = None) -> TensorVariable:
        """The rate at which waiting customers are taken: per second, if the log has a unit."""
        return self._add("start_rate", effects)

    def at_once(self, effects: TensorLike | None = None) -> TensorVariable:
        """The odds that an arrival is taken at once."""
        return self._add("at_once", effects)

    def next_served(self, effects: TensorLike | None = None) -> TensorVariable:
        """Each waiting customer's weight in the choice of who is taken next."""
        return self._add("next_served", effects)

    def patience(self, effects: TensorLike | None = None) -> TensorVariable:
        """The hazard of leaving unseen, by class and time waited."""
        return self._add("patience", effects)

    def arrivals(self, effects: TensorLike | None = None) -> TensorVariable:
        """Each class's rate of arrivals, through the day and the week."""
        return self._add("arrivals", effects)

    def services(self, effects: TensorLike | None = None) -> TensorVariable:
        """The rate at which each class's services end."""
        return self._add("services", effects)

    def _add(self, part: str, effects: TensorLike | None) -> TensorVariable:
        model, table, name = pm.modelcontext(None), getattr(self._data, part), self._prefix + part
        dims = f"{name}_block", f"{name}_term"
        model.add_coords({dims[0]: range(len(table.first_set)), dims[1]: table.labels})
        variable = given_prior(f"{name}_effect", dims[1]) if effects is None else None
        if variable is None:
            own = (
                self._usual_effects(name, part)
                if effects is None
                else pt.as_tensor_variable(effects)
            )
            if current_shape(own) != (len(table.labels),):
                raise ValueError(
                    f"effects has shape {current_shape(own)}, but needs a value for each of the "
                    f'{len(table.labels)} labels("{part}").'
                )
            variable = pm.Deterministic(f"{name}_effect", own.astype("float64"), dims=dims[1])
        counts = factor_counts(variable, table.arguments, table.kind)
        observed = model.register_rv(counts, name, observed=table.observed, dims=dims)
        observed.tag.wait_data = self._data, self._prefix
        return variable

    def _usual_effects(self, name: str, part: str) -> TensorVariable:
        prior = prior_of(getattr(self._data, part))
        pm.modelcontext(None).add_coord(f"{name}_axis", range(len(prior.score)))
        unit = 1 / np.sqrt(1 + prior.information)
        noise = pm.Normal(
            f"{name}_noise", opaque(-unit * prior.score), opaque(1 / unit), dims=f"{name}_axis"
        )
        return opaque(prior.mode) + opaque(prior.axes * unit) @ noise
