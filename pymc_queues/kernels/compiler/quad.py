"""Four numbers that stay in one vector register, which Numba's own loops never do."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_FUSED = ("contract",)


class Quad(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Quad")


@register_model(Quad)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Quad) -> None:
        super().__init__(manager, kind, _VECTOR)


def _packed(builder: Any, numbers: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for index, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(index))
    return vector


@intrinsic
def quad(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _packed(builder, values)

    return Quad()(*[types.float64] * 4), generate


@intrinsic
def entry(typing_context: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(Quad(), types.intp), generate


@intrinsic
def times(typing_context: Any, vector: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(values[0], _packed(builder, [values[1]] * 4), flags=_FUSED)

    return Quad()(Quad(), types.float64), generate


@intrinsic
def plus(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*values, flags=_FUSED)

    return Quad()(Quad(), Quad()), generate
