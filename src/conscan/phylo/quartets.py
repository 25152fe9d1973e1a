"""Arithmetic on quartets: tuples of four vectors, one for each base or each eigenvector."""

from typing import Any

import numpy as np

from conscan.accelerate import inline
from conscan.accelerate.vector import binary_scale, load, maximum


@inline
def load_four(array: np.ndarray, offset: int, stride: int) -> Any:
    first, second = load(array, offset), load(array, offset + stride)
    return first, second, load(array, offset + 2 * stride), load(array, offset + 3 * stride)


@inline
def inner(x: Any, y: Any) -> Any:
    """`y` may also be an array of four numbers."""
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@inline
def summed(x: Any) -> Any:
    return (x[0] + x[1]) + (x[2] + x[3])


@inline
def times(x: Any, y: Any) -> Any:
    return x[0] * y[0], x[1] * y[1], x[2] * y[2], x[3] * y[3]


@inline
def scaled(x: Any, factor: Any) -> Any:
    return x[0] * factor, x[1] * factor, x[2] * factor, x[3] * factor


@inline
def plus(x: Any, y: Any, factor: Any) -> Any:
    """``x + y * factor``."""
    return x[0] + y[0] * factor, x[1] + y[1] * factor, x[2] + y[2] * factor, x[3] + y[3] * factor


@inline
def over(x: Any, y: Any) -> Any:
    return x[0] / y[0], x[1] / y[1], x[2] / y[2], x[3] / y[3]


@inline
def largest(x: Any) -> Any:
    return maximum(maximum(x[0], x[1]), maximum(x[2], x[3]))


@inline
def rescaled(x: Any) -> Any:
    """`x` with its largest between 1 and 2, and the power of two that was taken out."""
    factor, exponent = binary_scale(largest(x))
    return scaled(x, factor), exponent
