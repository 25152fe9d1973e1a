"""Arrays for vector kernels."""

import math
from typing import Any

import numpy as np

_CACHE_LINE = 64


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """`np.empty` that starts on a cache line. A vector that straddles two lines loads at half the speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: Any) -> np.ndarray:
    copy = aligned_empty(values.shape, dtype)
    copy[...] = values
    return copy
