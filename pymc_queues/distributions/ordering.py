"""A transform that keeps the rates of hidden states in order."""

import pytensor.tensor as pt
from pymc.distributions.transforms import Ordered
from pytensor.tensor import TensorVariable

_SPREAD = 1.25  # of a start's largest value over its middle one


class OrderedRates(Ordered):
    """Keeps positive rates rising along their last axis, so that the first state is the quietest.

    PyMC's `Ordered` needs an `initval`, since a prior starts all its values alike, and then
    `pm.compute_log_likelihood` and `pm.do` refuse the model. This one spreads such a start itself.
    As with `Ordered`, prior draws are not sorted.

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
