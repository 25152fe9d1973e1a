"""Arithmetic on quartets: tuples of four vectors, one for each base or each eigenvector."""

from typing import Any

import numpy as np

from conscan.accelerate import inline
from conscan.accelerate.vector import maximum
from conscan.phylo.messages import put


@inline
def put_all(array: np.ndarray, node: int, row: int, x: Any) -> None:
    """The inverse of `conscan.phylo.messages.states`."""
    put(array, node, row, x[0])
    put(array, node, row + 1, x[1])
    put(array, node, row + 2, x[2])
    put(array, node, row + 3, x[3])


@inline
def inner(x: Any, y: Any) -> Any:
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
