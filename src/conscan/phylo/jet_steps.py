"""The steps of pruning that carries first and second derivatives along (forward mode), one column a vector lane.

Every branch depends on one of two parameters. A message is a jet: the value and its derivatives, for each state.
While all branches of a clade share a parameter, its jet has three parts; where the two meet, it is widened to six.
Jets lie in the slots of a (slots, PARTS, 4, LANES) array.
"""

import math
from typing import Any

import numpy as np

from conscan.accelerate import inline
from conscan.accelerate.vector import LANES, binary_scale, load, lookup, maximum, power_of_two, splat, store
from conscan.phylo.batch import MIN_PROBABILITY
from conscan.phylo.quartets import inner, largest, load_four, times

#: The parts of a jet. The first and second derivative in parameter p (0 or 1) are at 1 + 2p and 2 + 2p.
PARTS, CROSS = 6, 5
#: What a slot of the stack holds: a jet in parameter 0 alone, in parameter 1 alone, or in both.
BOTH = 2


@inline
def _get(stack: np.ndarray, slot: int, part: int, state: int) -> Any:
    return load(stack, ((slot * PARTS + part) * 4 + state) * LANES)


@inline
def _put(stack: np.ndarray, slot: int, part: int, state: int, vector: Any) -> None:
    store(stack, ((slot * PARTS + part) * 4 + state) * LANES, vector)


@inline
def _states(stack: np.ndarray, slot: int, part: int) -> Any:
    return load_four(stack, (slot * PARTS + part) * 4 * LANES, LANES)


@inline
def _expm1(x: Any) -> Any:
    """To 1e-14 of the result, for float64."""
    x = maximum(x, -700.0)
    whole = (x * (1 / math.log(2.0)) + 1.5 * 2.0**52) - 1.5 * 2.0**52
    r = x - whole * math.log(2.0)
    series = splat(x, 1 / 39916800)
    for factorial in (3628800, 362880, 40320, 5040, 720, 120, 24, 6, 2, 1):
        series = series * r + 1 / factorial
    power = power_of_two(whole)
    return series * r * power + (power - 1.0)


@inline
def leaf(stack: np.ndarray, slot: int, table: np.ndarray, cells: Any) -> None:
    """The jet of a leaf with the codes `cells`, across the branch of the (3, 4, LANES) `table`."""
    for entry in range(12):
        _put(stack, slot, 0, entry, lookup(load(table, entry * LANES), cells))


@inline
def widen(stack: np.ndarray, slot: int, source: int, kind: int) -> None:
    """Write the three parts in `source`, of parameter `kind`, as six."""
    own, other = 1 + 2 * kind, 3 - 2 * kind
    for state in range(4):
        _put(stack, slot, 0, state, _get(stack, source, 0, state))
        for order in range(2):
            _put(stack, slot, own + order, state, _get(stack, source, 1 + order, state))
            _put(stack, slot, other + order, state, splat(stack, 0))
        _put(stack, slot, CROSS, state, splat(stack, 0))


@inline
def multiply(stack: np.ndarray, slot: int, left: int, right: int, wide: bool) -> Any:
    """Put the product of two jets in `slot`. Returns the power of two that was taken out."""
    factor, exponent = binary_scale(largest(times(_states(stack, left, 0), _states(stack, right, 0))))
    for state in range(4):
        u, v = _get(stack, left, 0, state), _get(stack, right, 0, state)
        if wide:
            cross = _get(stack, left, CROSS, state) * v + u * _get(stack, right, CROSS, state)
            cross += _get(stack, left, 1, state) * _get(stack, right, 3, state)
            cross += _get(stack, left, 3, state) * _get(stack, right, 1, state)
            _put(stack, slot, CROSS, state, cross * factor)
        for first in range(1, 4 if wide else 2, 2):
            du, dv = _get(stack, left, first, state), _get(stack, right, first, state)
            second = _get(stack, left, first + 1, state) * v + u * _get(stack, right, first + 1, state)
            _put(stack, slot, first, state, (du * v + u * dv) * factor)
            _put(stack, slot, first + 1, state, (second + (du + du) * dv) * factor)
        _put(stack, slot, 0, state, u * v * factor)
    return exponent


@inline
def tabled_branch(stack: np.ndarray, slot: int, source: int, table: np.ndarray, own: int, wide: bool) -> None:
    """Take `source` across a branch with the matrices `table`, whose parameter's first derivative is part `own`."""
    value, first, second = _states(stack, source, 0), _states(stack, source, own), _states(stack, source, own + 1)
    for state in range(4):
        m, dm, ddm = table[0, state], table[1, state], table[2, state]
        mixed = inner(first, dm)
        _put(stack, slot, 0, state, inner(value, m))
        _put(stack, slot, own, state, inner(first, m) + inner(value, dm))
        _put(stack, slot, own + 1, state, inner(second, m) + inner(value, ddm) + mixed + mixed)
    if wide:
        other, cross = 4 - own, _states(stack, source, CROSS)
        first, second = _states(stack, source, other), _states(stack, source, other + 1)
        for state in range(4):
            _put(stack, slot, other, state, inner(first, table[0, state]))
            _put(stack, slot, other + 1, state, inner(second, table[0, state]))
            _put(stack, slot, CROSS, state, inner(cross, table[0, state]) + inner(first, table[1, state]))


@inline
def at_root(stack: np.ndarray, slot: int, part: int, frequencies: np.ndarray) -> Any:
    return inner(_states(stack, slot, part), frequencies)


@inline
def spectral_branch(stack: np.ndarray, slot: int, system: np.ndarray, time: Any, own: int, wide: bool) -> None:
    """Cross a branch of each lane's own length; the parameter is its logarithm. The next slot is scratch."""
    other = 4 - own
    for k in range(len(system)):
        left, x = system[k, 1:5], time * system[k, 0]
        change = _expm1(x)
        slope = x * (change + 1.0)
        value, first = inner(_states(stack, slot, 0), left), inner(_states(stack, slot, own), left)
        second = inner(_states(stack, slot, own + 1), left)
        _put(stack, slot + 1, 0, k, change * value)
        _put(stack, slot + 1, own, k, change * first + slope * value)
        _put(stack, slot + 1, own + 1, k, change * second + slope * (first + first + (x + 1.0) * value))
        if wide:
            first = inner(_states(stack, slot, other), left)
            _put(stack, slot + 1, other, k, change * first)
            _put(stack, slot + 1, other + 1, k, change * inner(_states(stack, slot, other + 1), left))
            _put(stack, slot + 1, CROSS, k, change * inner(_states(stack, slot, CROSS), left) + slope * first)
    for part in range(PARTS if wide else 3):
        a, c, g, t = _states(stack, slot, part)
        for k in range(len(system)):
            z = _get(stack, slot + 1, part, k)
            a, c, g, t = a + z * system[k, 5], c + z * system[k, 6], g + z * system[k, 7], t + z * system[k, 8]
        if part == 0:
            a, c = maximum(a, MIN_PROBABILITY), maximum(c, MIN_PROBABILITY)
            g, t = maximum(g, MIN_PROBABILITY), maximum(t, MIN_PROBABILITY)
        _put(stack, slot, part, 0, a)
        _put(stack, slot, part, 1, c)
        _put(stack, slot, part, 2, g)
        _put(stack, slot, part, 3, t)
