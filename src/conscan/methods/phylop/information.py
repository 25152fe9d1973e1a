"""The Fisher information of a column about the log scales, given which of its rows have a base.

It is the mean curvature of the log-likelihood over a fixed sample of simulated columns, with the other rows masked.
In the log scale that curvature hardly depends on the data, so a small sample gives the mean to a percent or two.
Neighbouring columns differ in a few rows, so only the nodes above those rows are computed again.
"""

import math

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.memory import aligned_empty
from conscan.accelerate.vector import LANES, load, splat, total
from conscan.phylo.batch import check_codes
from conscan.phylo.codes import GAP
from conscan.phylo.jet_steps import BOTH, CROSS, PARTS, at_root, leaf, multiply, tabled_branch, widen
from conscan.phylo.jets import TabledJets
from conscan.phylo.model import NeutralModel
from conscan.phylo.sampling import sample_columns

_GROUPS = 4
SAMPLE = _GROUPS * LANES


class Information:
    """At one scale of a model without gamma rates. Safe to call from several threads."""

    def __init__(self, model: NeutralModel, foreground: np.ndarray | None, scale: float = 1.0) -> None:
        tree = self._tree = model.tree
        self.jets = TabledJets.in_log_scale(model, scale)
        self._frequencies = model.frequencies.astype(np.float32)
        self._sample = np.ascontiguousarray(sample_columns(model, SAMPLE, np.random.default_rng(1), scale))
        self._row_keys = np.random.default_rng(1).integers(2**64, size=len(tree.leaves), dtype=np.uint64)
        self._parameters = np.zeros(len(tree), np.int64) if foreground is None else foreground.astype(np.int64)
        inside, size = tree.clade_sums(self._parameters), np.arange(len(tree)) + 1 - tree.first_leaves
        self._kinds = np.where(inside == 0, 0, np.where(inside == size, 1, BOTH))

    def __call__(self, codes: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(columns, 6): about the background's scale, the foreground's, and both; then their standard errors."""
        tree = self._tree
        check_codes(codes, len(tree.leaves))
        codes, keys = np.ascontiguousarray(codes), np.zeros(codes.shape[1], np.uint64)
        _pattern_keys(codes, self._row_keys, keys)
        keys, changes = keys[columns], np.ones(len(columns), bool)
        changes[1:] = keys[1:] != keys[:-1]
        found = np.zeros((np.count_nonzero(changes), 6))
        _information(
            tree.children,
            tree.parents,
            tree.leaves,
            self._parameters,
            self._kinds,
            self._frequencies,
            self.jets.tables[0],
            self._sample,
            codes,
            columns[changes].astype(np.int64),
            np.zeros(len(tree), np.int64),
            np.ones(len(tree), bool),
            aligned_empty(((len(tree) + 2) * _GROUPS, PARTS, 4, LANES), np.float32),
            found,
        )
        return found.take(np.cumsum(changes) - 1, axis=0)


@bare_kernel
def _pattern_keys(codes: np.ndarray, row_keys: np.ndarray, keys: np.ndarray) -> None:
    """A 64-bit hash of the rows that have a base in each column."""
    for first in range(0, len(keys), 1024):
        block = keys[first : first + 1024]
        for row in range(len(codes)):
            cells, key = codes[row, first : first + 1024], row_keys[row]
            for j in range(len(block)):
                block[j] ^= key if cells[j] < GAP else np.uint64(0)


@inline
def _source(stack: np.ndarray, kinds: np.ndarray, child: int, group: int, wide: bool, side: int) -> int:
    """The slot of a child's jet; a widened copy where its parent needs one."""
    if not wide or kinds[child] == BOTH:
        return child * _GROUPS + group
    widen(stack, len(kinds) * _GROUPS + side, child * _GROUPS + group, kinds[child])
    return len(kinds) * _GROUPS + side


@inline
def _curvatures(stack: np.ndarray, node: int, kind: int, frequencies: np.ndarray, found: np.ndarray) -> None:
    for term in range(3 if kind == BOTH else 1):
        first, second, both = 3 if term == 1 else 1, 1 if term == 0 else 3, CROSS if term == 2 else 2 + 2 * term
        sums = squares = splat(stack, 0)
        for slot in range(node * _GROUPS, (node + 1) * _GROUPS):
            inverse = 1.0 / at_root(stack, slot, 0, frequencies)
            slopes = at_root(stack, slot, first, frequencies) * inverse * at_root(stack, slot, second, frequencies)
            curvature = (slopes - at_root(stack, slot, both, frequencies)) * inverse
            sums += curvature
            squares += curvature * curvature
        mean, place = total(sums) / SAMPLE, term if kind == BOTH else kind
        found[place], found[3 + place] = mean, math.sqrt(max(total(squares) / SAMPLE - mean * mean, 0.0) / SAMPLE)


@bare_kernel
def _information(
    children: np.ndarray,
    parents: np.ndarray,
    leaves: np.ndarray,
    parameters: np.ndarray,
    kinds: np.ndarray,
    frequencies: np.ndarray,
    tables: np.ndarray,
    sample: np.ndarray,
    codes: np.ndarray,
    columns: np.ndarray,
    bases: np.ndarray,
    stale: np.ndarray,
    stack: np.ndarray,
    found: np.ndarray,
) -> None:
    """`bases` counts the bases below each node in the current column, and `stale` marks jets that are out of date."""
    for row, node in enumerate(leaves):
        stale[node] = False
        for group in range(_GROUPS):
            leaf(stack, node * _GROUPS + group, tables[node], load(sample, row * SAMPLE + group * LANES))
    root = len(parents) - 1
    for index in range(len(columns)):
        column = np.uintp(columns[index])
        for row in range(len(leaves)):
            node = leaves[row]
            change = np.int64(codes[row, column] < GAP) - bases[np.uintp(node)]
            if change:
                bases[node] += change
                while node != root:
                    node = parents[np.uintp(node)]
                    bases[np.uintp(node)] += change
                    stale[np.uintp(node)] = True
        if bases[root] < 2:
            continue
        for node in range(len(parents)):
            if stale[node] & (bases[node] > 0):
                stale[node], wide = False, kinds[node] == BOTH
                left, right = children[node, 0], children[node, 1]
                for group in range(_GROUPS):
                    slot = node * _GROUPS + group
                    source = _source(stack, kinds, left if bases[left] else right, group, wide, 0)
                    if bases[left] and bases[right]:
                        multiply(stack, slot, source, _source(stack, kinds, right, group, wide, 1), wide)
                        source = slot
                    tabled_branch(stack, slot, source, tables[node], 1 + 2 * parameters[node] * wide, wide)
            if bases[node] == bases[root]:
                _curvatures(stack, node, kinds[node], frequencies, found[index])
                break
