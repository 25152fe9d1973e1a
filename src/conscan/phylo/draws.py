"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood 2014), whose n-th draw needs no earlier one."""

from typing import Any

import numpy as np

from conscan.accelerate import inline

_STEP = np.uint64(0x9E3779B97F4A7C15)


def new_key(rng: np.random.Generator) -> np.uint64:
    """The start of a stream that is independent of every other one drawn from `rng`."""
    return rng.integers(0, 1 << 64, dtype=np.uint64)


@inline
def bits(key: Any, index: Any) -> Any:
    """The 64 random bits at `index` of the stream `key`."""
    value = key + np.uint64(index) * _STEP
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inline
def uniform(key: Any, index: Any) -> Any:
    """A number strictly between 0 and 1."""
    return (np.int64(bits(key, index) >> np.uint64(12)) + 0.5) * 2.0**-52
