"""Felsenstein's pruning under many models at once: one model a vector lane, in float32.

The models share a tree and differ in their branch matrices, such as a grid of scales. The matrices are tabled
once, so a leaf is a look-up and an inner node sixteen multiply-adds. Each node is applied to a batch of columns
while its matrix sits in registers, and clades without a base in the batch are skipped.
"""

from typing import Any, NamedTuple

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.memory import aligned_copy, aligned_empty
from conscan.accelerate.vector import LANES, binary_scale, lane, load, log, maximum, power_of_two, splat, store
from conscan.phylo.batch import MIN_PROBABILITY, base_bits, gather
from conscan.phylo.codes import GAP
from conscan.phylo.model import NeutralModel
from conscan.phylo.tree import Tree

#: Floats in one column's message: four states of LANES models.
_MESSAGE = 4 * LANES
#: Floats in a node's table: a 4 x 4 matrix, stored by child state, then a message of ones for missing data.
_TABLE = 5 * _MESSAGE
#: A partial likelihood is rescaled once it may have shrunk by this many bits; two of them and a substitution
#: at MIN_PROBABILITY still fit float32's 126.
_RESCALE_BITS = 36.0
_LEAF_BITS = 3.0


class Curves(NamedTuple):
    #: (columns,) float64 log-likelihood under the baseline model.
    baseline: np.ndarray
    #: (columns, models rounded up to LANES) float32 log-likelihood of each model, less the baseline's.
    relative: np.ndarray


class Pruner:
    """Log-likelihoods of columns under several models. Safe to call from several threads."""

    def __init__(self, tree: Tree, transitions: np.ndarray, frequencies: np.ndarray, baseline: int = 0) -> None:
        """`transitions` is (models, nodes, 4, 4), from parent to child, and `frequencies` (4,) or (models, 4).

        With a further leading axis on `transitions`, each model is the equal mixture along it. The cost goes up
        with each LANES models. The tree has two leaves or more.
        """
        mixture = np.maximum(transitions.reshape(-1, *transitions.shape[-4:]), MIN_PROBABILITY)
        self.models = mixture.shape[1]
        self.baseline = baseline
        padded = np.minimum(np.arange(-(-self.models // LANES) * LANES), self.models - 1).reshape(-1, LANES)
        self._steps, self._depth = _schedule(tree)
        self._leaves = tree.leaves
        tables = np.ones((len(padded), len(mixture), len(tree), 5, 4, LANES), np.float32)
        tables[:, :, :, :4] = mixture[:, padded].transpose(1, 0, 3, 5, 4, 2)
        self._tables = aligned_copy(tables, np.float32)
        self._bits = -np.log2(tables.min(axis=(3, 4, 5)))
        priors = _marginals(tree, mixture, np.broadcast_to(frequencies, (self.models, 4)))
        self._priors = aligned_copy(priors[:, padded].transpose(1, 0, 3, 4, 2), np.float32)

    @classmethod
    def scaled(cls, model: NeutralModel, scales: np.ndarray, baseline: int = 0) -> "Pruner":
        """The model at each of `scales`, (models,) for the whole tree or (models, nodes). Honours gamma rates."""
        scales = np.asarray(scales, float).reshape(len(scales), -1)
        transitions = model.transitions(model.category_rates[:, None, None] * scales)
        return cls(model.tree, transitions, model.frequencies, baseline)

    def __call__(self, codes: np.ndarray, columns: np.ndarray | None = None) -> Curves:
        """`codes` is (leaves, n); `columns` picks some of the n, in strictly ascending order."""
        columns = checked_columns(codes, columns, len(self._leaves))
        nodes = self._tables.shape[2]
        baseline = np.empty(len(columns))
        relative = aligned_empty((len(columns), len(self._tables) * LANES), np.float32)
        _prune(
            self._steps,
            self._leaves,
            self._tables,
            self._bits,
            self._priors,
            self.baseline,
            np.ascontiguousarray(codes),
            columns,
            aligned_empty((len(codes), LANES), np.uint8),
            np.empty((2, nodes), np.int64),
            np.empty(nodes, np.float32),
            aligned_empty((self._depth, LANES, _MESSAGE), np.float32),
            aligned_empty((4, LANES, LANES), np.float32),
            baseline,
            relative,
        )
        return Curves(baseline, relative)


def checked_columns(codes: np.ndarray, columns: np.ndarray | None, leaves: int) -> np.ndarray:
    """The columns to visit, as kernels that call `gather` need them."""
    if codes.dtype != np.uint8 or len(codes) != leaves:
        raise ValueError(f"expected uint8 codes of {leaves} rows, got {codes.dtype} {codes.shape}")
    if columns is None:
        return np.arange(codes.shape[1])
    if len(columns) and (columns[0] < 0 or columns[-1] >= codes.shape[1] or (columns[1:] <= columns[:-1]).any()):
        raise ValueError("columns must ascend strictly and lie inside the codes")
    return np.ascontiguousarray(columns, np.int64)


def _schedule(tree: Tree) -> tuple[np.ndarray, int]:
    """Rows of (node, its slot, then node, row and slot of each child), and the slots needed.

    Visiting the more demanding child first (Sethi and Ullman 1970) keeps the stack of messages in the L1 cache.
    """
    children, rows = tree.children.tolist(), tree.rows.tolist()
    need = [0] * len(tree)
    for node, pair in enumerate(children):
        if pair[0] >= 0:
            pair.sort(key=lambda child: -need[child])
            need[node] = max(need[pair[0]], need[pair[1]] + 1)
    steps, pending = [], [(tree.root, 0)]
    while pending:
        node, slot = pending.pop()
        if rows[node] < 0:
            first, second = children[node]
            steps.append((node, slot, first, rows[first], slot, second, rows[second], slot + 1))
            pending += [(first, slot), (second, slot + 1)]
    return np.array(steps[::-1], np.int64), need[tree.root]


def _marginals(tree: Tree, transitions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """(mixture, models, nodes, 4) distribution of each node's base, so that pruning can stop below the root."""
    marginals = np.empty(transitions.shape[:-1])
    marginals[:] = frequencies[:, None]
    if np.abs(marginals[..., None, :] @ transitions - marginals[..., None, :]).max() > 1e-8:
        for node in range(tree.root - 1, -1, -1):
            marginals[:, :, node] = (marginals[:, :, tree.parents[node], None] @ transitions[:, :, node])[:, :, 0]
    return marginals


@inline
def _four(array: np.ndarray, at: int) -> Any:
    return load(array, at), load(array, at + LANES), load(array, at + 2 * LANES), load(array, at + 3 * LANES)


@inline
def _message(tables: np.ndarray, stack: np.ndarray, batch: np.ndarray, table: int, row: int, slot: int, j: int) -> Any:
    if row >= 0:
        return _four(tables, table + min(batch[np.uintp(row), np.uintp(j)], GAP) * _MESSAGE)
    return _four(stack, (slot * LANES + j) * _MESSAGE)


@inline
def _run(
    steps: np.ndarray,
    work: np.ndarray,
    count: int,
    tables: np.ndarray,
    bits: np.ndarray,
    prior: np.ndarray,
    batch: np.ndarray,
    lost: np.ndarray,
    stack: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Prune one batch under one table. Column j's likelihoods are ``sums[0, j] * 2 ** sums[1, j]``."""
    for j in range(LANES):
        store(sums, (LANES + j) * LANES, splat(sums, 0))
    for index in range(count):
        step = steps[work[1, index]]
        node, slot = step[0], step[1]
        both = work[0, step[2]] > 0 and work[0, step[5]] > 0
        side = 2 if work[0, step[2]] > 0 else 5
        first, first_row, first_slot = step[side], step[side + 1], step[side + 2]
        second, second_row, second_slot = step[5], step[6], step[7]
        shrunk = lost[first] + (lost[second] + min(bits[first], bits[second]) if both else 0.0)
        last = index == count - 1
        rescale = shrunk > _RESCALE_BITS or last
        lost[node] = _LEAF_BITS if rescale else shrunk
        from_a = _four(tables, node * _TABLE)
        from_c = _four(tables, node * _TABLE + _MESSAGE)
        from_g = _four(tables, node * _TABLE + 2 * _MESSAGE)
        from_t = _four(tables, node * _TABLE + 3 * _MESSAGE)
        for j in range(LANES):
            a, c, g, t = _message(tables, stack, batch, first * _TABLE, first_row, first_slot, j)
            if both:
                other = _message(tables, stack, batch, second * _TABLE, second_row, second_slot, j)
                a, c, g, t = a * other[0], c * other[1], g * other[2], t * other[3]
            if rescale:
                factor, exponent = binary_scale(maximum(maximum(a, c), maximum(g, t)))
                a, c, g, t = a * factor, c * factor, g * factor, t * factor
                store(sums, (LANES + j) * LANES, load(sums, (LANES + j) * LANES) + exponent)
                if last:
                    root = _four(prior, node * _MESSAGE)
                    store(sums, j * LANES, a * root[0] + c * root[1] + g * root[2] + t * root[3])
                    continue
            out = (slot * LANES + j) * _MESSAGE
            store(stack, out, a * from_a[0] + c * from_c[0] + g * from_g[0] + t * from_t[0])
            store(stack, out + LANES, a * from_a[1] + c * from_c[1] + g * from_g[1] + t * from_t[1])
            store(stack, out + 2 * LANES, a * from_a[2] + c * from_c[2] + g * from_g[2] + t * from_t[2])
            store(stack, out + 3 * LANES, a * from_a[3] + c * from_c[3] + g * from_g[3] + t * from_t[3])


@inline
def _plan(steps: np.ndarray, leaves: np.ndarray, batch: np.ndarray, work: np.ndarray) -> int:
    """Count the leaves with a base below each node (``work[0]``) and list the steps that have any (``work[1]``).

    The list ends at the common ancestor of those leaves. Returns its length.
    """
    total = 0
    for row in range(len(leaves)):
        work[0, leaves[row]] = base_bits(batch, row) != 0
        total += work[0, leaves[row]]
    count = 0
    for index in range(len(steps)):
        below = work[0, steps[index, 2]] + work[0, steps[index, 5]]
        work[0, steps[index, 0]] = below
        work[1, count] = index
        count += below > 0
        if below == total:
            break
    return count


@bare_kernel
def _prune(
    steps: np.ndarray,
    leaves: np.ndarray,
    tables: np.ndarray,
    bits: np.ndarray,
    priors: np.ndarray,
    baseline_model: int,
    codes: np.ndarray,
    columns: np.ndarray,
    batch: np.ndarray,
    work: np.ndarray,
    lost: np.ndarray,
    stack: np.ndarray,
    sums: np.ndarray,
    baseline: np.ndarray,
    relative: np.ndarray,
) -> None:
    groups, categories = tables.shape[:2]
    mixed = LANES * LANES * 2  # sums[2] and sums[3] hold the mixture so far, as sums[0] and sums[1] hold a category
    for node in range(len(lost)):
        lost[node] = _LEAF_BITS
    for first in range(0, len(columns), LANES):
        gather(codes, columns, first, batch)
        count = _plan(steps, leaves, batch, work)
        width = min(LANES, len(columns) - first)
        for turn in range(groups):
            group = (baseline_model // LANES + turn) % groups
            for k in range(categories):
                _run(steps, work, count, tables[group, k], bits[group, k], priors[group, k], batch, lost, stack, sums)
                for j in range(width):
                    value = load(sums, j * LANES) if count else splat(sums, 1)
                    exponent = load(sums, (LANES + j) * LANES)
                    if k > 0:
                        so_far = load(sums, mixed + (LANES + j) * LANES)
                        top = maximum(exponent, so_far)
                        value = value * power_of_two(exponent - top)
                        value = value + load(sums, mixed + j * LANES) * power_of_two(so_far - top)
                        exponent = top
                    store(sums, mixed + j * LANES, value)
                    store(sums, mixed + (LANES + j) * LANES, exponent)
            for j in range(width):
                logs = log(load(sums, mixed + j * LANES) * (1.0 / categories))
                exponent = load(sums, mixed + (LANES + j) * LANES)
                if turn == 0:
                    at = baseline_model % LANES
                    baseline[first + j] = lane(logs, at) + lane(exponent, at) * np.log(2.0)
                # Whole exponents subtract exactly, so the ratios keep their precision however small the likelihoods.
                whole = np.rint(baseline[first + j] / np.log(2.0))
                rest = baseline[first + j] - whole * np.log(2.0)
                ratios = (exponent - whole) * np.log(2.0) + (logs - rest)
                store(relative, ((first + j) * groups + group) * LANES, ratios)
                if turn == 0:
                    relative[first + j, baseline_model] = 0.0
