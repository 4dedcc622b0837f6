"""Machine operations that numba has no spelling for, as portable LLVM IR."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

intrinsic: Any = _intrinsic  # callers do not pass the typing context that its signature shows

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Position of the lowest set bit of a non-zero word."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), build


@intrinsic
def take_flags(_: Any, flags: Any, start: Any) -> Any:
    """Pack which of 64 bytes are non-zero into a word, and clear them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(_I8, 64)
        address = _address(context, builder, signature.args[0], args[0], args[1], vector)
        zeros = ir.Constant(vector, None)
        found = builder.icmp_unsigned("!=", builder.load(address, align=1), zeros)
        builder.store(zeros, address, align=1)
        return builder.bitcast(found, _I64)

    return types.int64(flags, types.int64), build


@intrinsic
def copy_bytes(_: Any, array: Any, target: Any, source: Any, size: Any) -> Any:
    """Copy within a byte array. A size known when compiling becomes a few vector moves."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        to, origin = (
            _address(context, builder, signature.args[0], args[0], at, _I8) for at in args[1:3]
        )
        cgutils.raw_memcpy(builder, to, origin, args[3], 1)

    return types.void(array, types.int64, types.int64, types.int64), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading a cache line that will be needed soon."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature.args[0], args[0], args[1], _I8)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, types.int64), build
