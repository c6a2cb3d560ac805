"""One compiled function for all the logs of a model.

A model's graph holds its log's numbers and sizes as constants, so PyTensor would rewrite and
compile it again for each log. Here they become inputs. What is left is the same for every log, so
it is rewritten once, and kept beside PyTensor's own cache.
"""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from filelock import FileLock
from numpy.typing import NDArray
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarType
from pytensor.tensor import TensorType, TensorVariable
from pytensor.tensor.shape import Reshape

from pymc_queues.fitting.storage import replacing
from pymc_queues.kernels.compiler.collector import rare_collections
from pymc_queues.kernels.compiler.sources import source_hash

type Evaluator = Callable[..., list[NDArray[Any]]]

# Rewrites look for these, as in a square or in log(1 + x), so they stay constants.
_SPECIAL_FLOATS, _SPECIAL_INTEGERS = (0, 1, -1, 2, 0.5, -0.5, np.inf, -np.inf), (0, 1, -1)
_UNCOMPILED = pytensor.compile.Mode("py", None)


def logp_function(
    values: Sequence[TensorVariable], logp: TensorVariable, others: Sequence[TensorVariable]
) -> Evaluator:
    """A function from `values` to `logp`, its gradient as one vector, and the `others`."""
    with rare_collections():
        graph = _GraphWithoutData(values, [logp, *others])
        function = _load_or_compile(graph)
    data = graph.data
    return lambda *point: function(*point, *data)


class _GraphWithoutData:
    """A copy of a graph, in which all that does not depend on the `values` is a further input."""

    def __init__(self, values: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.inputs = [_any_size(value.type)() for value in values]
        self.data: list[NDArray[Any]] = []
        self._values, self._description = len(values), [repr(x.type) for x in self.inputs]
        copies: dict[Variable, Variable] = dict(zip(values, self.inputs, strict=True))
        nodes, variable = [], set(values)
        for node in toposort(outputs, blockers=values):
            if not variable.isdisjoint(node.inputs):
                nodes.append(node)
                variable.update(node.outputs)
        used = dict.fromkeys([*(x for node in nodes for x in node.inputs), *outputs])
        fixed = _evaluate([x for x in used if x not in variable])
        position: dict[Variable, object] = {x: -index - 1 for index, x in enumerate(values)}

        def copy(x: Variable, is_shape: bool = False) -> Variable:
            # PyMC merges sizes that happen to be equal, so each use of one has its own input.
            if x in fixed and (x not in copies or _is_size(fixed[x])):
                copies[x], position[x] = (
                    self._as_input(x, fixed[x], is_shape),
                    len(self._description),
                )
            return copies[x]

        for node in nodes:
            is_reshape = isinstance(node.op, Reshape)
            sources = [copy(x, is_reshape and place == 1) for place, x in enumerate(node.inputs)]
            results = [_any_size(x.type)() for x in node.outputs]
            Apply(node.op, sources, results)
            places, kinds = [position[x] for x in node.inputs], [x.type for x in results]
            self._description.append(f"{type(node.op)} {node.op} {places} {kinds}")
            for place, (original, result) in enumerate(zip(node.outputs, results, strict=True)):
                copies[original], position[original] = result, (len(self._description), place)
        self.outputs = [copy(x) for x in outputs]
        self._description.append(str([position[x] for x in outputs]))

    def _as_input(self, original: Variable, value: Any, is_shape: bool) -> Variable:
        kind = original.type
        if is_shape:  # its length must be known
            return pt.stack([self._as_input(pt.lscalar(), size, False) for size in value])
        if not isinstance(kind, TensorType | ScalarType) or _is_special(np.asarray(value)):
            self._description.append(f"{kind} {value}")
            return kind.make_constant(value)
        array = np.array(value, kind.dtype, order="C")
        self.inputs.append(new := _any_size(TensorType(kind.dtype, array.shape))())
        self.data.append(array)
        self._description.append(repr(new.type))
        return pt.scalar_from_tensor(new) if isinstance(kind, ScalarType) else new

    @property
    def key(self) -> str:
        versions = [pm.__version__, pytensor.__version__, numba.__version__, source_hash(__name__)]
        modules = {type(node.op).__module__ for node in toposort(self.outputs)}
        versions += [
            source_hash(name) for name in sorted(modules) if name.startswith("pymc_queues")
        ]
        return hashlib.sha256("\n".join(versions + self._description).encode()).hexdigest()

    def compile(self) -> Evaluator:
        logp, *others = self.outputs
        parts = pt.grad(logp, self.inputs[: self._values], disconnected_inputs="ignore")
        outputs = [logp, pt.concatenate([part.ravel() for part in parts]), *others]
        options = {"mode": "NUMBA", "on_unused_input": "ignore", "trust_input": True}
        return pm.pytensorf.compile(self.inputs, outputs, **options)


def _any_size(kind: Any) -> Any:
    """`kind` without its lengths, except for those of 1, which broadcast."""
    if not isinstance(kind, TensorType):
        return kind
    return TensorType(kind.dtype, tuple(1 if size == 1 else None for size in kind.shape))


def _is_size(value: Any) -> bool:
    """Whether it may be a length or a shape."""
    return np.asarray(value).dtype.kind == "i" and np.size(value) <= 3


def _is_special(value: NDArray[Any]) -> bool:
    special = _SPECIAL_FLOATS if value.dtype.kind == "f" else _SPECIAL_INTEGERS
    return value.size == 1 and value.item() in special


def _evaluate(variables: list[Variable]) -> dict[Variable, Any]:
    computed = [x for x in variables if not isinstance(x, Constant)]
    function = pytensor.function([], computed, mode=_UNCOMPILED, accept_inplace=True)
    values = dict(zip(computed, function(), strict=True))
    return {x: x.data if isinstance(x, Constant) else values[x] for x in variables}


def _path_of(key: str) -> Path:
    folder = Path(pytensor.config.compiledir, "pymc_queues_graphs")
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{key}.pkl"


def _load_or_compile(graph: _GraphWithoutData) -> Evaluator:
    path = _path_of(graph.key)
    with FileLock(path.with_suffix(".lock")):
        # Whatever is wrong with a file of the cache, the fix is to write it again.
        with suppress(Exception):
            return pickle.loads(path.read_bytes())
        stored = cloudpickle.dumps(graph.compile())
        with replacing(path) as scratch:
            scratch.write_bytes(stored)
    return pickle.loads(stored)  # as later runs will, so that Numba's cache has their very function
