"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Listed one by one: the flags left out ("nnan", "ninf") would let the compiler drop NaN checks.
_RELAXED = {"contract", "reassoc", "arcp", "nsz"}

Kernel = Callable[..., Any]


def kernel(function: Kernel) -> Kernel:
    """Compile with strict IEEE arithmetic. The GIL is released, so workers keep their heartbeat."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def relaxed_kernel(function: Kernel) -> Kernel:
    """Compile with sums reordered and multiply-adds fused, which lets reductions vectorise."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_RELAXED)(function)


def inline(function: Kernel) -> Kernel:
    """Compile into each caller, for the body of a hot loop."""
    return numba.njit(inline="always", error_model="numpy")(function)
