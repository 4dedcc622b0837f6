"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba

from hydrodask.codehash import module_hash

# Listed one by one: the flags left out ("nnan", "ninf") would let the compiler drop NaN checks.
_RELAXED = {"contract", "reassoc", "arcp", "nsz"}

Kernel = Callable[..., Any]


def kernel(function: Kernel) -> Kernel:
    """Compile with strict IEEE arithmetic. The GIL is released, so workers keep their heartbeat."""
    return _cached(function)


def relaxed_kernel(function: Kernel) -> Kernel:
    """Compile with sums reordered and multiply-adds fused, which lets reductions vectorise."""
    return _cached(function, fastmath=_RELAXED)


def inline(function: Kernel) -> Kernel:
    """Compile into each caller, for the body of a hot loop."""
    return numba.njit(inline="always", error_model="numpy")(function)


def _cached(function: Kernel, **options: Any) -> Kernel:
    # numba watches only a kernel's own file, though helpers and constants from others are compiled
    # into it. It names its cache files after __qualname__.
    function.__qualname__ += f"_{module_hash(function.__module__)}"
    return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
