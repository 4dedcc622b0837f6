"""Vectors of a fixed number of lanes for kernels, as portable LLVM IR.

LLVM maps them to whatever the processor has, and every lane follows IEEE arithmetic, so results
are the same everywhere. Operators work lane by lane. A number on their right stands for a vector
of it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from hydrodask.forest.intrinsics import call, intrinsic

Vector = Any
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, len(lanes))(lanes))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    zeros = context.get_value_type(kind)(None)
    first = builder.insert_element(zeros, context.cast(builder, value, given, kind.dtype), _I32(0))
    return _shuffle(builder, first, zeros, [0] * kind.lanes)


def _define(function: Callable[..., Any], signed: str, unsigned: str, real: str) -> None:
    """Give vectors an operator, from LLVM's instruction or comparison for each kind of lane."""
    compares = not signed.isidentifier()

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            left, right = args
            if isinstance(left, _Vector) and (right == left or isinstance(right, types.Number)):
                return (_Vector(types.boolean, left.lanes) if compares else left)(left, right)
            return None

    @lower_builtin(function, _Vector, _Vector)
    @lower_builtin(function, _Vector, types.Number)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.args[0]
        operands = args[0], _spread(context, builder, args[1], signature.args[1], kind)
        if isinstance(kind.dtype, types.Float):
            name, compare = real, builder.fcmp_ordered
        elif getattr(kind.dtype, "signed", False):
            name, compare = signed, builder.icmp_signed
        else:
            name, compare = unsigned, builder.icmp_unsigned
        return compare(name, *operands) if compares else getattr(builder, name)(*operands)


_define(operator.add, "add", "add", "fadd")
_define(operator.sub, "sub", "sub", "fsub")
_define(operator.mul, "mul", "mul", "fmul")
_define(operator.truediv, "sdiv", "udiv", "fdiv")
_define(operator.and_, "and_", "and_", "")
_define(operator.or_, "or_", "or_", "")
_define(operator.xor, "xor", "xor", "")
_define(operator.rshift, "ashr", "lshr", "")
_define(operator.lt, "<", "<", "<")
_define(operator.le, "<=", "<=", "<=")
_define(operator.gt, ">", ">", ">")
_define(operator.eq, "==", "==", "==")


@intrinsic(prefer_literal=True)
def load(_: Any, address: Any, index: Any, lanes: Any) -> Any:
    """Read `lanes` elements, a constant number, from `index` on."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    kind = _Vector(address.dtype, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(args[0], [args[1]])
        whole = builder.bitcast(first, context.get_value_type(kind).as_pointer())
        return builder.load(whole, align=1)

    return kind(address, types.int64, lanes), build


@intrinsic
def store(_: Any, address: Any, index: Any, vector: Any) -> Any:
    """Write every lane, from `index` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.gep(args[0], [args[1]])
        builder.store(args[2], builder.bitcast(first, args[2].type.as_pointer()), align=1)

    fits = address.dtype == vector.dtype
    return (types.void(address, types.int64, vector), build) if fits else None


@intrinsic
def with_lane(_: Any, vector: Any, lane: Any, value: Any) -> Any:
    """The vector with one lane replaced."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return vector(vector, types.int32, vector.dtype), build


def _compresses(context: Any, kind: _Vector) -> bool:
    needed = "+avx512f" if kind.dtype.bitwidth >= 32 else "+avx512vbmi2"
    return needed in context.codegen().magic_tuple()[2].split(",")


@intrinsic
def can_compress(_: Any, vector: Any) -> Any:
    """Whether the processor has an instruction for `store_chosen`. It is known when compiling."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.boolean, _compresses(context, vector))

    return types.boolean(vector), build


@intrinsic
def store_chosen(_: Any, address: Any, index: Any, vector: Any, chosen: Any) -> Any:
    """Write side by side the lanes whose bits are set in `chosen`.

    The element after them must exist, and keeps its value.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target, values = builder.gep(args[0], [args[1]]), args[2]
        flags = ir.VectorType(ir.IntType(1), vector.lanes)

        def as_mask(word: Any) -> Any:
            return builder.bitcast(builder.trunc(word, ir.IntType(vector.lanes)), flags)

        if _compresses(context, vector):
            # In two instructions, as Zen 4 takes over a hundred cycles for the one that does both.
            name = f"v{vector.lanes}{values.type.element}"
            compress = f"llvm.x86.avx512.mask.compress.{name}"
            packed = call(builder, compress, values.type, values, values, as_mask(args[3]))
            first = as_mask(builder.sub(builder.shl(_I64(1), builder.ctpop(args[3])), _I64(1)))
            whole = builder.bitcast(target, values.type.as_pointer())
            call(
                builder,
                f"llvm.masked.store.{name}.p0",
                ir.VoidType(),
                packed,
                whole,
                _I32(1),
                first,
            )
            return
        # A lane that is not chosen is overwritten by the next, or by what lay beyond them all.
        beyond = builder.load(builder.gep(target, [builder.ctpop(args[3])]))
        for lane in range(vector.lanes):
            builder.store(builder.extract_element(values, _I32(lane)), target)
            target = builder.gep(target, [builder.and_(builder.lshr(args[3], _I64(lane)), _I64(1))])
        builder.store(beyond, target)

    return types.void(address, types.int64, vector, types.int64), build


@intrinsic(prefer_literal=True)
def full(_: Any, lanes: Any, value: Any) -> Any:
    """The same value in every lane."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    kind = _Vector(types.unliteral(value), lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, args[1], kind.dtype, kind)

    return kind(lanes, kind.dtype), build


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """0, 1, 2 and so on, in a vector of the same type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0].type(list(range(like.lanes)))

    return like(like), build


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """Convert floats to wider ones, or integers from 0 up to floats or to narrower integers."""
    kind = _Vector(dtype.dtype, vector.lanes)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(vector.dtype, types.Float):
            instruction = builder.fpext
        else:
            instruction = builder.uitofp if isinstance(kind.dtype, types.Float) else builder.trunc
        return instruction(args[0], context.get_value_type(kind))

    return kind(vector, dtype), build


@intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits, as lanes of another type of the same size."""
    kind = _Vector(dtype.dtype, vector.lanes)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(kind))

    return kind(vector, dtype), build


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return chosen(mask, chosen, chosen), build


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The lanes of a comparison as the bits of an integer, the first lowest."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), _I64)

    return types.int64(mask), build


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The largest of signed integer lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = args[0].type.element
        return call(builder, f"llvm.vector.reduce.smax.v{vector.lanes}{lane}", lane, args[0])

    return vector.dtype(vector), build


@intrinsic
def running_sum(_: Any, vector: Any) -> Any:
    """Each float lane plus all before it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, lanes = args[0], vector.lanes
        for half in (1 << power for power in range((lanes - 1).bit_length())):
            # Each second half adds the end of the first. Shifting all lanes is slow on Zen.
            moved = [(lane & -half) - 1 if lane & half else lanes for lane in range(lanes)]
            sums = builder.fadd(sums, _shuffle(builder, sums, sums.type(None), moved))
        return sums

    return vector(vector), build


@intrinsic
def last(_: Any, vector: Any) -> Any:
    """The last lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _I32(vector.lanes - 1))

    return vector.dtype(vector), build
