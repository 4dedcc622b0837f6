"""Pointers, and machine operations that numba has no spelling for, as portable LLVM IR.

A pointer is indexed as an array is, but with no test for a negative index and no reference count.
It does not keep its array alive, so kernels take pointers only to their arguments.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import register_jitable

intrinsic: Any = _intrinsic  # callers do not pass the typing context that its signature shows

Pointer = Any
LINE = 64  # bytes in a cache line
_I8, _I32 = ir.IntType(8), ir.IntType(32)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of a kernel, which allocates nothing. LLVM copies it into its callers.

    That compiles several times faster than having numba copy it.
    """
    options: Any = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}
    return register_jitable(error_model="numpy", **options)(function)


def aligned_zeros(count: int, dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + LINE, np.uint8)
    start = -memory.ctypes.data % LINE
    return memory[start : start + size].view(dtype)


def call(builder: Any, name: str, returns: Any, *args: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """Point at the first element of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), build) if array.layout == "C" else None


@intrinsic
def pointer_as(_: Any, address: Any, dtype: Any) -> Any:
    """Point at the same memory, as elements of another type."""
    result = types.CPointer(dtype.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(result))

    return result(address, dtype), build


@intrinsic
def advance(_: Any, address: Any, elements: Any) -> Any:
    """Point some elements further on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return address(address, types.int64), build


@intrinsic(prefer_literal=True)
def call_with_constant(typing: Any, function: Any, number: Any, most: Any, args: Any) -> Any:
    """Call the step `function(number, *args)`, in a copy compiled for each number from 0 to `most`.

    Loops over that number are then unrolled, and their values stay in registers.
    """
    if not isinstance(most, types.IntegerLiteral):
        return None
    inner = function.get_call_type(typing, (types.int64, *args), {})

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        result = cgutils.alloca_once(builder, context.get_value_type(inner.return_type))
        rest, end = cgutils.unpack_tuple(builder, given[3]), builder.append_basic_block()
        switch = builder.switch(given[1], end)
        for constant in map(given[1].type, range(most.literal_value + 1)):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(constant, builder.block)
            builder.store(context.get_function(function, inner)(builder, [constant, *rest]), result)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(result)

    return inner.return_type(function, types.int64, most, args), build


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of bits that are set."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Position of the lowest set bit of a non-zero word."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), build


@intrinsic
def prefetch(_: Any, address: Any, index: Any) -> Any:
    """Start loading a cache line that will be needed soon. Any address will do."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte = builder.bitcast(builder.gep(args[0], [args[1]]), _I8.as_pointer())
        call(builder, "llvm.prefetch.p0", ir.VoidType(), byte, _I32(0), _I32(3), _I32(1))

    return types.void(address, types.int64), build
