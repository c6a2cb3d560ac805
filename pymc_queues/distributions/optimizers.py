"""Says why PyMC's optimizers cannot fit a variable that only our own step methods move."""

import inspect

from pymc_queues.messages import QueueWarning, warn


def mind_optimizers(why: str) -> None:
    """Call it when asked for a starting point. PyMC has no hook that says who is asking."""
    frame, callers = inspect.currentframe(), set()
    while frame is not None:
        callers.add((frame.f_globals.get("__name__", ""), frame.f_code.co_name))
        frame = frame.f_back
    if any(module.startswith("pymc.variational") for module, _ in callers):
        raise ValueError(f"pm.fit cannot fit this model, as {why}.")
    if any(module.startswith("pymc.") and name == "find_MAP" for module, name in callers):
        warn(f"What pm.find_MAP gives is no mode of this model, as {why}.", QueueWarning)
