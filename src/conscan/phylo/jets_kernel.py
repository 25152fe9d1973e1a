"""Pruning a batch of columns with jets: see `conscan.phylo.jet_steps`."""

import math

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.vector import LANES, lane, load, splat, store
from conscan.phylo.batch import base_bits
from conscan.phylo.jet_steps import BOTH, PARTS, at_root, leaf, multiply, spectral_branch, tabled_branch, widen


@inline
def _widen(stack: np.ndarray, slot: int, kinds: np.ndarray) -> None:
    if kinds[slot] != BOTH:
        widen(stack, slot, slot, kinds[slot])
        kinds[slot] = BOTH


@inline
def _gather(codes: np.ndarray, columns: np.ndarray, batch: np.ndarray) -> None:
    """Copy up to LANES columns, which may repeat. Spare lanes keep what they held."""
    adjacent = len(columns) == LANES
    for j in range(len(columns)):
        adjacent &= columns[j] == columns[0] + j
    for row in range(len(codes)):
        if adjacent:
            store(batch, row * LANES, load(codes, row * codes.shape[1] + columns[0]))
        else:
            for j in range(len(columns)):
                batch[row, j] = codes[row, np.uintp(columns[j])]


@bare_kernel
def prune_jets(
    children: np.ndarray,
    rows: np.ndarray,
    parameters: np.ndarray,
    frequencies: np.ndarray,
    tables: np.ndarray,
    systems: np.ndarray,
    lengths: np.ndarray,
    scales: np.ndarray,
    skip_empty: bool,
    codes: np.ndarray,
    columns: np.ndarray,
    batch: np.ndarray,
    live: np.ndarray,
    kinds: np.ndarray,
    stack: np.ndarray,
    jets: np.ndarray,
) -> None:
    """Fill (PARTS, columns and padding) `jets` with the log-likelihood, and each derivative over the likelihood.

    Without `scales`, ``tables[node]`` holds each branch's matrix and its two derivatives. With them, a branch is
    ``lengths[node] * scales[parameter, column]`` long, ``systems[parameter]`` has a row (eigenvalue, left vector,
    right vector) for each eigenvalue that is not 0, and ``tables[0]`` is a branch that changes nothing.
    """
    spectral = len(scales) > 0
    for start in range(0, len(columns), LANES):
        _gather(codes, columns[start : start + LANES], batch)
        top, exponent = -1, splat(stack, 0)
        for node in range(len(rows)):
            parameter = parameters[node]
            if rows[node] >= 0:
                live[node] = not skip_empty or base_bits(batch, rows[node]) != 0
                if not live[node]:
                    continue
                top += 1
                kinds[top] = parameter
                leaf(stack, top, tables[0 if spectral else node], load(batch, rows[node] * LANES))
                if not spectral:
                    continue
            else:
                left, right = live[children[node, 0]], live[children[node, 1]]
                live[node] = left or right
                if not live[node]:
                    continue
                if left and right:
                    top -= 1
                    if kinds[top] != kinds[top + 1]:
                        _widen(stack, top, kinds)
                        _widen(stack, top + 1, kinds)
                    exponent += multiply(stack, top, top, top + 1, kinds[top] == BOTH)
                if node == len(rows) - 1:
                    break
                if kinds[top] != parameter:
                    _widen(stack, top, kinds)
            wide = kinds[top] == BOTH
            own = 1 + 2 * parameter * wide
            if spectral:
                time = load(scales, parameter * scales.shape[1] + start) * lengths[node]
                spectral_branch(stack, top, systems[parameter], time, own, wide)
            else:
                tabled_branch(stack, top, top, tables[node], own, wide)
        if top < 0:
            continue
        _widen(stack, 0, kinds)
        likelihood = at_root(stack, 0, 0, frequencies)
        for part in range(1, PARTS):
            store(jets, part * jets.shape[1] + start, at_root(stack, 0, part, frequencies) / likelihood)
        for j in range(LANES):
            jets[0, start + j] = math.log(lane(likelihood, j)) + lane(exponent, j) * math.log(2.0)
