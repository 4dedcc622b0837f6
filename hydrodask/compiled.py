"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from hydrodask.codehash import module_hash
from hydrodask.compiling import announce
from hydrodask.errors import HydrodaskError
from hydrodask.scratch import private_scratch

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
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # What cache=True does, except that a cache which cannot be written only costs time.
    with suppress(RuntimeError):  # numba's word for having no folder to write in
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:
            compiled._cache = _private_cache(function)
    return compiled


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := self._stored(sig, target_context)) is not None:
            return found
        announce(f"{self._py_func.__module__}.{self._py_func.__name__}")
        # A listener may have waited for another process to compile it.
        return self._stored(sig, target_context)

    def _stored(self, sig: Any, target_context: Any) -> Any:
        # numba's own method first imports all that compiling needs, which costs each process half
        # a second and 40 MB. Stored code needs only the runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk, or a home over its quota
            super().save_overload(sig, data)


def _private_cache(function: Kernel) -> _Cache:
    """For a read-only install and home, as in a container. Others' kernels keep their settings."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _private_folder()
    try:
        return _Cache(function)
    finally:
        config.CACHE_DIR = usual


@cache
def _private_folder() -> str:
    try:
        return str(private_scratch(None) / "numba")
    except HydrodaskError:
        return ""
