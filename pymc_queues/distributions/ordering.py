"""A transform that keeps the rates of hidden states in order."""

import pytensor.tensor as pt
from pymc.distributions.transforms import Ordered
from pytensor.tensor import TensorVariable

_SPREAD = 1.25  # the ratio of the largest initial value to the middle one


class OrderedRates(Ordered):
    """Keeps positive rates increasing along their last axis, so the first state is the quietest.

    PyMC's `Ordered` needs an `initval`, since a prior's initial values are all equal, and then
    `pm.compute_log_likelihood` and `pm.do` refuse the model. This transform spreads equal initial
    values itself. As with `Ordered`, prior draws are not sorted.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     arrival = pm.Gamma("arrival", 2, 1, shape=2, default_transform=OrderedRates())
    >>> list(model.initial_point())
    ['arrival_ordered__']
    """

    def __init__(self) -> None:
        super().__init__(positive=True)

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        rising = pt.all(value[..., 1:] > value[..., :-1], axis=-1, keepdims=True)
        steps = 2 * pt.arange(value.shape[-1]) / pt.maximum(value.shape[-1] - 1, 1) - 1
        spread = value.mean(axis=-1, keepdims=True) * _SPREAD**steps
        return super().forward(pt.switch(rising, value, spread), *inputs)
