"""Likelihoods and priors."""

from importlib import import_module

# These steps assign themselves, so they must be registered however a distribution is reached,
# also by unpickling a model. They are loaded by name because their layer lies above this one.
for _step in ("reversible_jump", "uniformization"):
    import_module(f"pymc_queues.step_methods.{_step}")
