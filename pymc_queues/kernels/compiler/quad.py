"""A SIMD vector of four floats, which stays in one register, unlike the arrays of Numba's loops."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

if TYPE_CHECKING:
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Context, Signature

type _Intrinsic = tuple[Signature, Callable[..., ir.Value]]

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_FUSED = ("contract",)


class Quad(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Quad")


@register_model(Quad)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Quad) -> None:
        super().__init__(manager, kind, _VECTOR)


def _packed(builder: ir.IRBuilder, *numbers: ir.Value) -> ir.Value:
    vector = _VECTOR(ir.Undefined)
    for index, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(index))
    return vector


def _emitted(signature: Signature, emit: Callable[..., ir.Value]) -> _Intrinsic:
    return signature, lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def quad(
    typing_context: Context, a: types.Number, b: types.Number, c: types.Number, d: types.Number
) -> _Intrinsic:
    return _emitted(Quad()(*[types.float64] * 4), _packed)


@intrinsic
def entry(typing_context: Context, vector: Quad, index: types.Integer) -> _Intrinsic:
    return _emitted(types.float64(Quad(), types.intp), ir.IRBuilder.extract_element)


@intrinsic
def times(typing_context: Context, vector: Quad, number: types.Number) -> _Intrinsic:
    def emit(builder: ir.IRBuilder, vector: ir.Value, number: ir.Value) -> ir.Value:
        return builder.fmul(vector, _packed(builder, *[number] * 4), flags=_FUSED)

    return _emitted(Quad()(Quad(), types.float64), emit)


@intrinsic
def plus(typing_context: Context, first: Quad, second: Quad) -> _Intrinsic:
    return _emitted(Quad()(Quad(), Quad()), partial(ir.IRBuilder.fadd, flags=_FUSED))
