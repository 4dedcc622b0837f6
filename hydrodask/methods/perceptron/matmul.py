"""Products of small matrices, a tile of the result at a time in vector registers.

BLAS is not used. Its sums for a row depend on the row's place and on the processor, and NumPy's
takes no advantage of AVX-512 on a processor that it does not know, as in many virtual machines.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hydrodask.compiled import kernel

COLUMNS = 64  # of a product: always a multiple of this
_ROWS = 4  # of a tile


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size].reshape(shape)


def aligned_copy(values: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(*values.shape)
    copy[:] = values
    return copy


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, transposed: bool) -> None:
    """out = a · b, or aᵀ · b. Multiply-adds are fused where the processor can."""
    assert b.shape[1] == out.shape[1] and not b.shape[1] % COLUMNS
    row_step, term_step = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    for row in range(0, len(out), _ROWS):
        _fused_rows(a, row_step, term_step, b, out, row)


@kernel
def add_product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out += a · b, rounded alike on every processor."""
    assert a.shape == (len(out), len(b)) and b.shape[1] == out.shape[1] and not b.shape[1] % COLUMNS
    for row in range(0, len(out), _ROWS):
        _strict_rows(a, a.shape[1], 1, b, out, row)


def _rows_of_product(fused: bool) -> Any:
    """Make the intrinsic for _ROWS rows of `out` from `row`. Past the end, the last is repeated."""

    @intrinsic
    def rows(_: Any, a: Any, row_step: Any, term_step: Any, b: Any, out: Any, row: Any) -> Any:
        table = types.Array(types.float32, 2, "C", readonly=True)
        if not all(one.copy(readonly=True) == table for one in (a, b, out)):
            return None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            a, b, out = (
                context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 3, 4)
            )
            # Enough sums to hide the latency of one, and few enough to stay in registers.
            width = COLUMNS if "+avx512f" in context.codegen().magic_tuple()[2] else COLUMNS // 4
            _Tile(builder, width, a, b, out, args[1], args[2], args[5]).emit(fused)

        return types.void(a, types.intp, types.intp, b, out, types.intp), generate

    return rows


_fused_rows, _strict_rows = _rows_of_product(True), _rows_of_product(False)


class _Tile:
    """Writes the code for a few rows of a product, `width` columns at a time."""

    def __init__(
        self,
        builder: Any,
        width: int,
        a: Any,
        b: Any,
        out: Any,
        row_step: Any,
        term_step: Any,
        row: Any,
    ) -> None:
        self._builder, self._vector = builder, ir.VectorType(ir.FloatType(), width)
        self._b, self._term_step, self._index = b.data, term_step, row.type
        self._terms, self._columns = cgutils.unpack_tuple(builder, b.shape)
        last = builder.sub(builder.extract_value(out.shape, 0), row.type(1))
        rows = [builder.add(row, row.type(n)) for n in range(_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", one, last), one, last) for one in rows]
        self._a = [builder.gep(a.data, [builder.mul(one, row_step)]) for one in rows]
        self._out = [builder.gep(out.data, [builder.mul(one, self._columns)]) for one in rows]
        self._sums = [cgutils.alloca_once(builder, self._vector) for _ in rows]

    def emit(self, fused: bool) -> None:
        builder, zero = self._builder, self._index(0)
        step = self._index(self._vector.count)
        with cgutils.for_range_slice(builder, zero, self._columns, step) as (column, _):
            places = [self._at(out, column) for out in self._out]
            for total, place in zip(self._sums, places, strict=True):
                builder.store(self._vector(None) if fused else builder.load(place, align=4), total)
            if fused:
                self._add(zero, self._terms, 1, column, self._fused)
            else:
                whole = builder.and_(self._terms, self._index(-4))
                self._add(zero, whole, 4, column, self._strict)
                self._add(whole, self._terms, 1, column, self._strict)
            for total, place in zip(self._sums, places, strict=True):
                builder.store(builder.load(total), place, align=4)

    def _add(self, start: Any, stop: Any, step: int, column: Any, rule: Callable[..., Any]) -> None:
        """Add the terms from `start` to `stop`, `step` at a time."""
        builder = self._builder
        with cgutils.for_range_slice(builder, start, stop, self._index(step)) as (first, _):
            terms = [builder.add(first, self._index(n)) for n in range(step)]
            offsets = [builder.add(builder.mul(term, self._columns), column) for term in terms]
            weights = [builder.load(self._at(self._b, offset), align=4) for offset in offsets]
            for a, total in zip(self._a, self._sums, strict=True):
                places = (builder.gep(a, [builder.mul(term, self._term_step)]) for term in terms)
                values = [self._spread(builder.load(place)) for place in places]
                builder.store(rule(builder.load(total), values, weights), total)

    def _fused(self, total: Any, values: list[Any], weights: list[Any]) -> Any:
        kind = ir.FunctionType(self._vector, [self._vector] * 3)
        name = f"llvm.fmuladd.v{self._vector.count}f32"
        function = cgutils.get_or_insert_function(self._builder.module, kind, name)
        return self._builder.call(function, [*values, *weights, total])

    def _strict(self, total: Any, values: list[Any], weights: list[Any]) -> Any:
        """Add in pairs. Saved networks predict the same only in this order."""
        terms = list(map(self._builder.fmul, values, weights))
        while len(terms) > 1:
            terms = list(map(self._builder.fadd, terms[::2], terms[1::2]))
        return self._builder.fadd(total, terms[0])

    def _at(self, data: Any, offset: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(data, [offset]), self._vector.as_pointer())

    def _spread(self, value: Any) -> Any:
        first = self._builder.insert_element(self._vector(ir.Undefined), value, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), self._vector.count)(None)
        return self._builder.shuffle_vector(first, first, zeros)
