"""The base of an op whose gradient comes from a second kernel."""

from collections.abc import Callable
from inspect import signature, unwrap
from typing import ClassVar

from pytensor.gradient import grad_not_implemented

from pymc_queues.ops.kernel_op import KernelOp, Tensors, disconnected


def _parameters(kernel: Callable[..., object]) -> list[str]:
    return list(signature(unwrap(kernel)).parameters)


class OpWithAdjoint(KernelOp):
    """An op of one output. Its inputs are named after its kernel's parameters.

    The kernel `adjoint` takes any of those, the `cotangent`, and the output under any other name.
    It returns the cotangents of the inputs in `smooth_in`. An input in `fixed` has no gradient,
    and that of any other is zero.
    """

    adjoint: ClassVar[Callable[..., object] | None] = None
    smooth_in: ClassVar[tuple[str, ...]] = ()
    fixed: ClassVar[tuple[str, ...]] = ()
    Adjoint: ClassVar[type[KernelOp]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if (adjoint := vars(cls).get("adjoint")) is None:
            return
        operands = dict(zip(_parameters(cls.kernel), cls._inputs, strict=True))
        (output,) = cls._outputs
        taken, given = (
            ",".join(str(operands.get(name, output)) for name in names)
            for names in (_parameters(adjoint), cls.smooth_in)
        )
        where = {"__module__": cls.__module__, "__qualname__": f"{cls.__qualname__}.Adjoint"}
        members = {"kernel": adjoint, "signature": f"{taken}->{given}", **where}
        cls.Adjoint = type(f"{cls.__name__}Adjoint", (KernelOp,), members)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        named = dict(zip(_parameters(self.kernel), inputs, strict=True))
        found = {}
        if self.smooth_in:
            known, names = named | {"cotangent": cotangents[0]}, _parameters(self.Adjoint.kernel)
            gradients = self.Adjoint.apply(*(known.get(name, outputs[0]) for name in names))
            gradients = gradients if isinstance(gradients, list) else [gradients]
            found = dict(zip(self.smooth_in, gradients, strict=True))
        for position, (name, value) in enumerate(named.items()):
            if "int64" in (value.dtype, outputs[0].dtype):
                found[name] = disconnected()
            elif name in self.fixed:
                why = f"`{name}` must be fixed for NUTS."
                found[name] = grad_not_implemented(self, position, value, why)
        return [found[name] if name in found else named[name].zeros_like() for name in named]
