"""Products and inverses of tiny square matrices, with each row in one vector register.

Numba does not vectorize loops this short, and a call to BLAS costs more than the arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

_FUSED = ("contract",)
_ZERO, _ONE = ir.DoubleType()(0.0), ir.DoubleType()(1.0)
_lane = ir.IntType(32)


def _row_pointers(builder: ir.IRBuilder, data: ir.Value, n: int) -> list[ir.Value]:
    row_type = ir.VectorType(ir.DoubleType(), n).as_pointer()
    return [builder.bitcast(builder.gep(data, [_lane(i * n)]), row_type) for i in range(n)]


def _load(builder: ir.IRBuilder, data: ir.Value, n: int) -> list[ir.Value]:
    return [builder.load(pointer, align=8) for pointer in _row_pointers(builder, data, n)]


def _store(builder: ir.IRBuilder, rows: list[ir.Value], data: ir.Value) -> None:
    for row, pointer in zip(rows, _row_pointers(builder, data, len(rows)), strict=True):
        builder.store(row, pointer, align=8)


def _scaled(builder: ir.IRBuilder, row: ir.Value, number: ir.Value) -> ir.Value:
    first = builder.insert_element(row.type(ir.Undefined), number, _lane(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(_lane, row.type.count)(None))
    return builder.fmul(row, spread, flags=_FUSED)


def _product(builder: ir.IRBuilder, n: int, a: ir.Value, b: ir.Value, out: ir.Value) -> None:
    factors, rows = _load(builder, b, n), []
    for i in range(n):
        total, *terms = (
            _scaled(builder, factors[k], builder.load(builder.gep(a, [_lane(i * n + k)])))
            for k in range(n)
        )
        for term in terms:
            total = builder.fadd(total, term, flags=_FUSED)
        rows.append(total)
    _store(builder, rows, out)


def _inverse(builder: ir.IRBuilder, n: int, a: ir.Value, from_row_sums: bool) -> None:
    rows = _load(builder, a, n)
    sums = [builder.extract_element(rows[i], _lane(i)) for i in range(n)]
    for k in range(n):
        pivot = builder.extract_element(rows[k], _lane(k))
        if from_row_sums:
            pivot = sums[k]
            for j in range(k + 1, n):
                pivot = builder.fsub(pivot, builder.extract_element(rows[k], _lane(j)))
        scale = builder.fdiv(_ONE, pivot)
        rows[k] = _scaled(builder, builder.insert_element(rows[k], _ONE, _lane(k)), scale)
        share = builder.fmul(sums[k], scale)
        for i in set(range(n)) - {k}:
            factor = builder.extract_element(rows[i], _lane(k))
            cleared = builder.insert_element(rows[i], _ZERO, _lane(k))
            rows[i] = builder.fsub(cleared, _scaled(builder, rows[k], factor), flags=_FUSED)
            sums[i] = builder.fsub(sums[i], builder.fmul(factor, share))
    _store(builder, rows, a)


def _for_each_size(emit: Callable[..., None], most_rows: int) -> Callable[..., None]:
    """A jittable function of a tuple of square matrices, all of one size up to `most_rows`."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        matrices = [
            context.make_array(kind)(context, builder, builder.extract_value(values[0], i))
            for i, kind in enumerate(signature.args[0])
        ]
        size, done = builder.extract_value(matrices[0].shape, 0), builder.append_basic_block()
        switch = builder.switch(size, done)
        for n in range(1, most_rows + 1):
            block = builder.append_basic_block()
            switch.add_case(n, block)
            builder.position_at_end(block)
            emit(builder, n, *(matrix.data for matrix in matrices))
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    @intrinsic
    def call(typing_context: Context, matrices: types.BaseTuple) -> tuple[Signature, Callable]:
        return types.none(matrices), generate

    return call


def for_sizes_up_to(most_rows: int) -> tuple[Callable[..., None], ...]:
    """The product, the inverse and the inverse from row sums."""
    emitters = (
        _product,
        partial(_inverse, from_row_sums=False),
        partial(_inverse, from_row_sums=True),
    )
    return tuple(_for_each_size(emit, most_rows) for emit in emitters)
