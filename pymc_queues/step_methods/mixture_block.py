"""The update of one Erlang mixture: converts a PyMC point to and from the compiled sweeps."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.blocking import PointType
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats
from pymc_queues.kernels.mixture import sweeps as flags
from pymc_queues.kernels.mixture.state import COLUMNS, MEAN, SHAPE, WEIGHT, Prior
from pymc_queues.kernels.mixture.sweeps import ACCEPTED, PROPOSED, run_sweeps
from pymc_queues.ops.arguments import evaluate
from pymc_queues.ops.erlang_mixture import Components
from pymc_queues.step_methods.mixture_graph import Mixture, duration_bounds

_FIRST_SUBSET = 200
_METROPOLIS_MOVES = (
    *(flags.SHAPES, flags.SPLIT_MERGE, flags.PAPER_SHAPES, flags.PAPER_SPLIT, flags.PAPER_BIRTH),
    *(flags.GIBBS, flags.WALK, flags.WALK, flags.WALK, flags.WALK),
)


class MixtureBlock:
    """Updates one mixture's variables. It holds no state of a chain, so chains can share it."""

    def __init__(
        self,
        model: pm.Model,
        mixture: Mixture,
        moves: int,
        sweeps: int | None,
        compile_kwargs: dict[str, Any],
    ) -> None:
        free_size = mixture.size in model.free_RVs
        self.names = Components(*(model.rvs_to_values[rv].name for rv in mixture.components))
        self.size_name = model.rvs_to_values[mixture.size].name if free_size else None
        self.data, self.requested_sweeps = mixture.data, sweeps
        self.metropolis_moves = moves | flags.PAPER_SPLIT | flags.PAPER_BIRTH | flags.WALK
        self.moves = moves
        if not free_size:
            self.moves &= ~flags.JUMPS
            self.metropolis_moves &= ~flags.JUMPS

        def compiled(output: TensorVariable) -> Callable[[PointType], np.ndarray]:
            inputs = model.value_vars
            return model.compile_fn(
                output, inputs=inputs, on_unused_input="ignore", **compile_kwargs
            )

        (self.hyperparameters,) = model.replace_rvs_by_values([pt.stack(mixture.hyperparameters)])
        is_random = set(ancestors([self.hyperparameters])) & set(model.value_vars)
        self.random_prior = compiled(self.hyperparameters) if is_random else None
        others = mixture.other_factors
        self.other_logp = compiled(model.logp(others)) if others else None
        # Compile now, or each chain's process would do so for itself.
        row, none, prior = np.ones((1, COLUMNS)), np.empty((2, 0)), Prior(1.0, 1.0, 1.0, 1.0)
        run_sweeps(row, 1, none, none, 0, prior, 0, 0, none, np.random.default_rng(0))

    def read_data(self) -> None:
        """Read the current values of any `pm.Data`."""
        self.bounds = duration_bounds(self.data)
        if self.random_prior is None:
            (values,) = evaluate([self.hyperparameters])
            self.fixed_prior = Prior(*values.tolist())
        by_size = int(np.clip(100_000 // max(self.bounds.shape[1], 1), 5, 25))
        self.sweeps = self.requested_sweeps or (by_size if self.other_logp is None else 5)

    def initial_times(self) -> Floats:
        """Initial latent durations, each within its bounds (row 0), and their logs (row 1)."""
        lower, upper = self.bounds
        times = np.where(upper < np.inf, (lower + upper) / 2, 1.5 * lower)
        return np.array([times, np.log(times)])

    def update(
        self,
        point: PointType,
        times: Floats,
        counts: Floats,
        tempering: float,
        rng: np.random.Generator,
    ) -> PointType:
        """The next point. A `tempering` below 1 uses a subset of the data, and more sweeps.

        With many durations, components hardly move once they are placed. Adding the data gradually,
        early in tuning, places them well. `counts` accumulates the moves proposed and accepted.
        """
        prior = self.random_prior and Prior(*self.random_prior(point).tolist())
        prior = prior or self.fixed_prior
        total = n = self.bounds.shape[1]

        def run_moves(start: PointType, moves: int, sweeps: int, counts: Floats) -> PointType:
            weights, means, shapes = (start[name] for name in self.names)
            table = np.empty((len(weights), COLUMNS))
            table[:, WEIGHT], table[:, MEAN], table[:, SHAPE] = weights, means, shapes
            k = int(np.count_nonzero(weights))
            k = run_sweeps(table, k, times, self.bounds, n, prior, moves, sweeps, counts, rng)
            values = (
                table[:, WEIGHT].copy(),
                table[:, MEAN].copy(),
                table[:, SHAPE].astype(np.int64),
            )
            size = {self.size_name: np.array(k)} if self.size_name else {}
            return start | dict(zip(self.names, values, strict=True)) | size

        if self.other_logp is None:
            if tempering >= 1 or total <= _FIRST_SUBSET:
                return run_moves(point, self.moves, self.sweeps, counts)
            n = int(_FIRST_SUBSET * (total / _FIRST_SUBSET) ** tempering)
            return run_moves(point, self.moves, self.sweeps * min(total // n, 20), counts)

        # Each single move is reversible for the prior and the observed data, so as a proposal its
        # acceptance ratio is that of the other factors alone.
        logp = float(self.other_logp(point))
        for _ in range(self.sweeps):
            run_moves(point, flags.HIDDEN_TIMES, 1, counts)
            for move in _METROPOLIS_MOVES:
                if move & self.metropolis_moves:
                    tried = np.zeros_like(counts)
                    proposal = run_moves(point, move, 1, tried)
                    proposed_logp = float(self.other_logp(proposal))
                    counts[PROPOSED] += tried[PROPOSED]
                    if -rng.standard_exponential() < proposed_logp - logp:
                        point, logp = proposal, proposed_logp
                        counts[ACCEPTED] += tried[ACCEPTED]
        return point
