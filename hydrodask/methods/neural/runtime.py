"""Where and how PyTorch computes within a task."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# glibc's mallopt options by name: number, value in training, and value afterwards unless the
# environment has one.
_ALLOCATOR = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 2**28, 2**25),
    "MALLOC_TOP_PAD_": (-2, 2**26, 2**17),
    "MALLOC_MMAP_THRESHOLD_": (-3, 2**25, 2**22),
}


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def has_fast_bfloat16() -> bool:
    """Only on a CPU with instructions for it, where it halves the time of an update."""
    found: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return device().type == "cpu" and bool(found.get("avx512_bf16"))


@contextmanager
def one_core() -> Iterator[None]:
    """Sums then have one order on any cluster. Fading gradients are not slowed by denormals."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep freed buffers for the next update. Faulting them in anew takes as long as the sums."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    for option, value, _ in _ALLOCATOR.values():
        libc.mallopt(option, value)
    try:
        yield
    finally:
        for name, (option, _, usual) in _ALLOCATOR.items():
            given = os.environ.get(name, "")
            libc.mallopt(option, min(int(given), 2**31 - 1) if given.isdecimal() else usual)
        libc.malloc_trim(0)
