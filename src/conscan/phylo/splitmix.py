"""SplitMix64 (Steele, Lea and Flood 2014): a generator whose n-th draw needs no earlier one."""

from typing import Any

import numpy as np


def splitmix(key: Any, index: Any) -> Any:
    """The 64 random bits at `index` of the stream `key`. It runs on arrays, and compiled on numbers."""
    value = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
