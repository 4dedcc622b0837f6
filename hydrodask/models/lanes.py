"""A numba type that holds one single-precision number for each of 16 parameter sets.

A day of a model is a chain of dependent divisions and roots, so the only parallel work is across
parameter sets. `Lanes` is an LLVM vector: its arithmetic is SIMD by construction, not at the
auto-vectoriser's discretion, and a state stays in a register from one day to the next. LLVM maps it
to one AVX-512 register, two AVX2 or four NEON ones.

In a kernel, `+ - * /` and `abs` work on lanes, and a plain number stands for all lanes.
The functions here exist only inside kernels, and do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any  # in annotations

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSE = ("contract",)
_MANTISSA_BITS = 23

# Callers leave out an intrinsic's first argument, which type checkers cannot know.
_instruction: Callable[[Callable[..., Any]], Any] = intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    zeros = _INTEGERS([0] * WIDTH)
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zeros)


def _codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Lower a call by `emit(builder, *vectors)`, spreading plain numbers over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return _instruction(lambda _, x: (_LANES(x), _codegen(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return _instruction(lambda _, x, y: (_LANES(x, y), _codegen(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [x])

    return emit


def _define_operator(functions: tuple[Any, ...], instruction: str) -> None:
    generate = _codegen(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FUSE))
    for function in functions:
        type_callable(function)(lambda _: lambda x, y: _LANES if _LANES in (x, y) else None)
        for pair in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
            lower_builtin(function, *pair)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")
type_callable(abs)(lambda _: lambda x: _LANES if x == _LANES else None)
lower_builtin(abs, _LANES)(_codegen(_llvm("fabs")))


def _power_of_two(builder: Any, x: Any) -> Any:
    bits = builder.shl(builder.bitcast(x, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.bitcast(bits, _FLOATS)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.sitofp(builder.sub(biased, _INTEGERS([127] * WIDTH)), _FLOATS)


spread = _unary(lambda _, x: x)
sqrt = _unary(_llvm("sqrt"))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
exponent = _unary(_exponent)  # ⌊log₂ x⌋ of a positive x

# Adding ROUNDER to x rounds it to a whole number k, and leaves k's exponent code in the low bits.
# From that sum, power_of_two makes 2^k.
ROUNDER = 1.5 * 2**_MANTISSA_BITS + 127
power_of_two = _unary(_power_of_two)


@_instruction
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[i] xⁱ by Estrin's scheme, whose chain of dependent steps is short."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power = values[0]
        terms = [
            _spread(context, builder, value, coefficients.dtype)
            for value in cgutils.unpack_tuple(builder, values[1])
        ]
        while len(terms) > 1:
            paired = [
                builder.fadd(low, builder.fmul(high, power, flags=_FUSE), flags=_FUSE)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = paired + terms[2 * len(paired) :]
            power = builder.fmul(power, power)
        return terms[0]

    return _LANES(x, coefficients), generate


def _holds_rows(array: Any, dtype: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (dtype, 2, "C")


def _row(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


@_instruction
def load(_: Any, array: Any, row: Any) -> Any:
    """`array[row]`, of a float32 array that is WIDTH wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values, _FLOATS), align=4)

    return (_LANES(array, row), generate) if _holds_rows(array, types.float32) else None


@_instruction
def store(_: Any, array: Any, row: Any, x: Any) -> Any:
    """`array[row] = x`, for a float32 array that is WIDTH wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, signature, values, _FLOATS), align=4)

    return (types.void(array, row, x), generate) if _holds_rows(array, types.float32) else None


@_instruction
def accumulate(_: Any, array: Any, row: Any, x: Any) -> Any:
    """`array[row] += x`, for a float64 array that is WIDTH wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _row(context, builder, signature, values, _DOUBLES)
        total = builder.fadd(builder.load(place, align=8), builder.fpext(values[2], _DOUBLES))
        builder.store(total, place, align=8)

    return (types.void(array, row, x), generate) if _holds_rows(array, types.float64) else None
