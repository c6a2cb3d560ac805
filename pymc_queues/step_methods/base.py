"""What the step methods share."""

from collections.abc import Sequence

import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.util import RandomGenerator, get_random_generator, get_value_vars_from_user_vars
from pytensor.tensor import TensorVariable


class QueueStep(BlockedStep):
    """A step that draws only from `self.rng`, which PyMC replaces for each chain.

    A step with more state than that extends `setup_chain` to start afresh, and sets
    `_state_class` to a subclass of `StepMethodState` that lists the attributes to save.
    """

    _state_class = StepMethodState

    def __init__(self, vars: Sequence[TensorVariable], rng: RandomGenerator = None) -> None:
        self.vars = list(vars)
        self.rng = get_random_generator(rng)
        self.tune = True


def requested_value_vars(
    vars: Sequence[TensorVariable] | None, model: pm.Model
) -> list[TensorVariable] | None:
    """The value variables of `vars` as a user gave them, or None if they gave none."""
    return None if vars is None else get_value_vars_from_user_vars(vars, model)
