"""Step methods."""

# First, because it loads the steps in turn and would find any one of them half imported.
import pymc_queues.distributions  # noqa: F401
