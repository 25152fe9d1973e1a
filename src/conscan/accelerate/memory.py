"""Arrays for vector kernels, and the heap that they come from."""

import contextlib
import ctypes
import math

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """`np.empty` that starts on a cache line. A vector that straddles two lines loads at half the speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """A C-contiguous copy of `values` that starts on a cache line."""
    copy = aligned_empty(values.shape, dtype)
    copy[...] = values
    return copy


def return_freed_memory() -> None:
    """For the end of a stage whose arrays the next has no use for. Our processes tell glibc to keep what is freed."""
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
