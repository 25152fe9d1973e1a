"""The kernel behind `conscan.phylo.pruning.Pruner`.

A message is four vectors, P(data below a node | its parent's base) under LANES models, and a fifth with their
power of two. A node has ENTRIES messages for a batch: one for each base, shared by the columns in which all its
rows have that base; one of ones, for the columns in which they have none; and one for each other column.
A node's table holds the first five for a leaf. They are also the columns of its branch's matrix.
"""

from typing import Any

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.vector import (
    LANES,
    binary_scale,
    lane,
    less_bits,
    load,
    log,
    lowest_bit,
    splat,
    store,
    where_equal,
    where_less,
)
from conscan.phylo.batch import add_scaled, check_columns, gather
from conscan.phylo.codes import GAP
from conscan.phylo.quartets import load_four, rescaled, times

#: Columns in a batch: one bit of an integer each.
BATCH = 64
MESSAGE = 5 * LANES
_SHARED = GAP + 1
ENTRIES = _SHARED + BATCH
_TABLE = _SHARED * MESSAGE
_OWN_ENTRIES = np.arange(_SHARED, ENTRIES, dtype=np.uint8)
#: A partial likelihood is rescaled once it may have shrunk by this many bits; two of them and a substitution
#: at MIN_PROBABILITY still fit float32's 126.
_RESCALE_BITS = 36.0
_LEAF_BITS = 3.0
#: Rows of `work`, by node: its leaves with a base in the batch, and its columns with an entry of their own.
#: The last row lists the steps to take.
_BELOW, _OWN, _TODO = range(3)


@inline
def _plan(steps: np.ndarray, leaves: np.ndarray, batch: np.ndarray, entries: np.ndarray, work: np.ndarray) -> int:
    """Fill `work`, and ``entries[node, column]``. Returns the number of steps, up to the bases' common ancestor."""
    total = 0
    for row in range(len(leaves)):
        bases = 0
        for at in range(0, BATCH, LANES):
            codes = load(batch, row * BATCH + at)
            store(entries, leaves[row] * BATCH + at, where_less(codes, GAP, codes, GAP))
            bases |= less_bits(codes, GAP)
        work[_BELOW, leaves[row]] = bases != 0
        total += bases != 0
    count = 0
    for index in range(len(steps)):
        node, first, second = steps[index, 0], steps[index, 2], steps[index, 5]
        work[_BELOW, node] = work[_BELOW, first] + work[_BELOW, second]
        if work[_BELOW, node]:
            first = first if work[_BELOW, first] else second
            second = second if work[_BELOW, second] else first
            shared = 0
            for at in range(0, BATCH, LANES):
                left, right = load(entries, first * BATCH + at), load(entries, second * BATCH + at)
                merged = where_equal(left, right, left, load(_OWN_ENTRIES, at))
                store(entries, node * BATCH + at, merged)
                shared |= less_bits(merged, _SHARED) << at
            work[_OWN, node], work[_TODO, count] = ~shared, index
            count += 1
            if work[_BELOW, node] == total:
                break
    return count


@inline
def _combine(
    left: np.ndarray,
    left_at: int,
    right: np.ndarray,
    right_at: int,
    rescale: bool,
    matrix: Any,
    out: np.ndarray,
    at: int,
) -> None:
    partial = times(load_four(left, left_at, LANES), load_four(right, right_at, LANES))
    exponent = load(left, left_at + 4 * LANES) + load(right, right_at + 4 * LANES)
    if rescale:
        partial, shift = rescaled(partial)
        exponent = exponent + shift
    a, c, g, t = partial
    from_a, from_c, from_g, from_t = matrix
    store(out, at, a * from_a[0] + c * from_c[0] + g * from_g[0] + t * from_t[0])
    store(out, at + LANES, a * from_a[1] + c * from_c[1] + g * from_g[1] + t * from_t[1])
    store(out, at + 2 * LANES, a * from_a[2] + c * from_c[2] + g * from_g[2] + t * from_t[2])
    store(out, at + 3 * LANES, a * from_a[3] + c * from_c[3] + g * from_g[3] + t * from_t[3])
    store(out, at + 4 * LANES, exponent)


@inline
def _take_step(
    step: np.ndarray,
    last: bool,
    work: np.ndarray,
    entries: np.ndarray,
    tables: np.ndarray,
    bits: np.ndarray,
    priors: np.ndarray,
    lost: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Put a node's messages on the stack. In those of the `last` node, each state holds the whole likelihood."""
    node, out = step[0], step[1] * ENTRIES * MESSAGE
    both = work[_BELOW, step[2]] > 0 and work[_BELOW, step[5]] > 0
    side = 2 if work[_BELOW, step[2]] > 0 else 5
    first, second = step[side], step[5]
    left, left_at = (tables, first * _TABLE) if step[side + 1] >= 0 else (stack, step[side + 2] * ENTRIES * MESSAGE)
    right, right_at = (tables, second * _TABLE) if step[6] >= 0 else (stack, step[7] * ENTRIES * MESSAGE)
    right_stride = MESSAGE
    if not both:  # every entry of the other child is the message of ones
        right, right_at, right_stride, second = stack, GAP * MESSAGE, 0, first
    shrunk = lost[first] + (lost[second] + min(bits[first], bits[second]) if both else 0.0)
    rescale = shrunk > _RESCALE_BITS
    lost[node] = _LEAF_BITS if rescale else shrunk
    source, at, across, down = (priors, node * 4 * LANES, LANES, 0) if last else (tables, node * _TABLE, MESSAGE, LANES)
    matrix = (
        load_four(source, at, down),
        load_four(source, at + across, down),
        load_four(source, at + 2 * across, down),
        load_four(source, at + 3 * across, down),
    )
    own = work[_OWN, node]
    while own:  # before the shared entries, which these read and which are overwritten in place
        column = np.uintp(lowest_bit(own))
        own &= own - 1
        p = left_at + entries[first, column] * MESSAGE
        q = right_at + entries[second, column] * right_stride
        _combine(left, p, right, q, rescale, matrix, stack, out + (_SHARED + np.intp(column)) * MESSAGE)
    for base in range(GAP):
        p, q = left_at + base * MESSAGE, right_at + base * right_stride
        _combine(left, p, right, q, rescale, matrix, stack, out + base * MESSAGE)


@bare_kernel
def prune(
    steps: np.ndarray,
    leaves: np.ndarray,
    tables: np.ndarray,
    bits: np.ndarray,
    priors: np.ndarray,
    baseline_model: int,
    codes: np.ndarray,
    columns: np.ndarray,
    batch: np.ndarray,
    entries: np.ndarray,
    work: np.ndarray,
    lost: np.ndarray,
    stack: np.ndarray,
    mixture: np.ndarray,
    baseline: np.ndarray,
    relative: np.ndarray,
) -> None:
    """Fill `baseline` and `relative`. `tables`, `bits` and `priors` are by group of LANES models, then by category."""
    check_columns(codes, columns)
    groups, categories = tables.shape[:2]
    for node in range(len(lost)):
        lost[node] = _LEAF_BITS
    for slot in range(0, len(stack), ENTRIES * MESSAGE):
        for state in range(5):
            store(stack, slot + GAP * MESSAGE + state * LANES, splat(stack, state < 4))
    for first in range(0, len(columns), BATCH):
        gather(codes, columns, first, batch)
        count = _plan(steps, leaves, batch, entries, work)
        top = steps[work[_TODO, count - 1] if count else 0]
        for turn in range(groups):
            group = (baseline_model // LANES + turn) % groups
            for k in range(categories):
                table, depths, prior = tables[group, k], bits[group, k], priors[group, k]
                for index in range(count):
                    step = steps[work[_TODO, index]]
                    _take_step(step, index == count - 1, work, entries, table, depths, prior, lost, stack)
                for j in range(min(BATCH, len(columns) - first)):
                    at = (top[1] * ENTRIES + (entries[top[0], j] if count else GAP)) * MESSAGE
                    value, exponent = load(stack, at), load(stack, at + 4 * LANES)
                    if k > 0:
                        so_far = load(mixture, 2 * j * LANES), load(mixture, (2 * j + 1) * LANES)
                        value, exponent = add_scaled(value, exponent, so_far[0], so_far[1])
                    factor, shift = binary_scale(value * 1.4142135623730951)
                    store(mixture, 2 * j * LANES, value * factor)
                    store(mixture, (2 * j + 1) * LANES, exponent + shift)
            for j in range(min(BATCH, len(columns) - first)):
                logs = log(load(mixture, 2 * j * LANES) * (1.0 / categories))
                exponent = load(mixture, (2 * j + 1) * LANES)
                if turn == 0:
                    at = baseline_model % LANES
                    baseline[first + j] = lane(logs, at) + lane(exponent, at) * np.log(2.0)
                # Whole exponents subtract exactly, so the ratios keep their precision however small the likelihoods.
                whole = np.rint(baseline[first + j] * (1 / np.log(2.0)))
                rest = baseline[first + j] - whole * np.log(2.0)
                ratios = (exponent - whole) * np.log(2.0) + (logs - rest)
                store(relative, ((first + j) * groups + group) * LANES, ratios)
                if turn == 0:
                    relative[first + j, baseline_model] = 0.0
