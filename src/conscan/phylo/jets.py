"""Log-likelihoods of columns with their first and second derivatives in two parameters.

One parameter acts on the background's branches, and one on the foreground's. Results are (columns, 6) arrays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conscan.accelerate.memory import aligned_copy, aligned_empty
from conscan.accelerate.vector import LANES
from conscan.errors import ConscanError
from conscan.phylo.batch import MIN_PROBABILITY, check_codes
from conscan.phylo.codes import ABSENT
from conscan.phylo.jet_steps import PARTS
from conscan.phylo.jets_kernel import prune_jets
from conscan.phylo.model import NeutralModel

#: The columns of a result: the log-likelihood, its slope and curvature in each parameter, and the mixed derivative.
VALUE, BACKGROUND, BACKGROUND_2, FOREGROUND, FOREGROUND_2, CROSS = range(PARTS)
SLOPES = [BACKGROUND, FOREGROUND]
_NO_SYSTEMS, _NO_SCALES = np.empty((2, 0, 9)), np.empty((0, 0))


def _tables(matrices: np.ndarray, dtype: Any) -> np.ndarray:
    """(nodes, 3, 4, LANES): each row of the (nodes, 3, 4, 4) `matrices`, then its sum for missing data."""
    tables = aligned_empty((*matrices.shape[:-1], LANES), dtype)
    tables[...] = matrices.sum(-1, keepdims=True)
    tables[..., :4] = matrices
    return tables


def _prune(
    model: NeutralModel,
    foreground: np.ndarray | None,
    tables: np.ndarray,
    systems: np.ndarray,
    scales: np.ndarray,
    skip_empty: bool,
    codes: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    tree = model.tree
    check_codes(codes, len(tree.leaves))
    if len(columns) and (columns.min() < 0 or columns.max() >= codes.shape[1]):
        raise ValueError("columns must lie inside the codes")
    depth = int(np.cumsum(np.where(tree.rows >= 0, 1, -1)).max()) + 1
    jets = np.zeros((PARTS, len(columns) + LANES))
    prune_jets(
        tree.children,
        tree.rows,
        np.zeros(len(tree), np.int64) if foreground is None else foreground.astype(np.int64),
        np.ascontiguousarray(model.frequencies / model.frequencies.sum()),
        tables,
        systems,
        tree.branch_lengths,
        scales.astype(tables.dtype, copy=False),
        skip_empty,
        np.ascontiguousarray(codes),
        np.ascontiguousarray(columns, np.int64),
        aligned_copy(np.full((len(codes), LANES), ABSENT), np.uint8),
        np.empty(len(tree), bool),
        np.empty(depth, np.int64),
        aligned_empty((depth, PARTS, 4, LANES), tables.dtype),
        jets,
    )
    return jets[:, : len(columns)]


def _of_logarithm(categories: Sequence[np.ndarray]) -> np.ndarray:
    """Mix the rate categories, and turn derivatives of the likelihood into those of its logarithm."""
    jets = categories[0]
    if len(categories) > 1:
        stacked = np.array(categories)
        total = np.logaddexp.reduce(stacked[:, VALUE])
        jets = (stacked * np.exp(stacked[:, VALUE] - total)[:, None]).sum(0)
        jets[VALUE] = total - np.log(len(categories))
    jets[BACKGROUND_2] -= jets[BACKGROUND] ** 2
    jets[FOREGROUND_2] -= jets[FOREGROUND] ** 2
    jets[CROSS] -= jets[BACKGROUND] * jets[FOREGROUND]
    return jets.T


class TabledJets:
    """The same branch matrices for all columns. Without a foreground, every branch is background."""

    def __init__(self, model: NeutralModel, matrices: np.ndarray, dtype: Any = np.float64) -> None:
        """`matrices` is (rate categories, nodes, 3, 4, 4): each branch's matrix and its two derivatives."""
        self.model = model
        self._skip_empty = bool(np.abs(matrices[:, :, 1:].sum(-1)).max() < 1e-9)
        matrices = matrices.copy()
        matrices[:, :, 0] = np.maximum(matrices[:, :, 0], MIN_PROBABILITY)
        self.tables = [_tables(category, dtype) for category in matrices]

    @classmethod
    def in_log_scale(cls, model: NeutralModel, scale: float = 1.0) -> "TabledJets":
        """The parameters are the logarithms of the two scales, which both equal `scale`. In float32."""
        scales = scale * model.category_rates[:, None]
        transitions = model.transitions(scales)
        rates = (scales * model.tree.branch_lengths)[..., None, None] * model.rate_matrix
        first = rates @ transitions
        return cls(model, np.stack((transitions, first, first + rates @ first), axis=2), np.float32)

    def __call__(self, codes: np.ndarray, columns: np.ndarray, foreground: np.ndarray | None = None) -> np.ndarray:
        """`columns` may come in any order, and repeat. `foreground` is a mask over nodes."""
        fixed = _NO_SYSTEMS, _NO_SCALES, self._skip_empty, codes, columns
        return _of_logarithm([_prune(self.model, foreground, tables, *fixed) for tables in self.tables])


def _eigensystem(rates: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Rows of (eigenvalue, left vector, right vector), with the largest eigenvalue last."""
    values, right = np.linalg.eig(rates)
    if np.iscomplexobj(values) or np.linalg.cond(right) > 1e4:
        # Rounding in a model's file can split a repeated eigenvalue, as F81 has, into a complex pair.
        root = np.sqrt(frequencies)
        balanced = root[:, None] * rates / root
        if np.abs(balanced - balanced.T).max() > 1e-4:
            raise ConscanError(
                "This test needs a rate matrix with real eigenvalues, and the model's is far from reversible. "
                "Fit a reversible model, such as REV."
            )
        values, vectors = np.linalg.eigh((balanced + balanced.T) / 2)
        right = vectors / root[:, None]
    return np.column_stack((values, np.linalg.inv(right), right.T))[np.argsort(values)]


class ScaledJets:
    """Each column has its own two scales, and the parameters are their logarithms."""

    def __init__(
        self, model: NeutralModel, foreground: np.ndarray | None, generators: Sequence[np.ndarray] | None = None
    ) -> None:
        """`generators` replace the rate matrix in the background and the foreground; rows need not sum to 0."""
        self.model, self.foreground = model, foreground
        self._skip_empty = generators is None
        systems = np.array([_eigensystem(rates, model.frequencies) for rates in generators or [model.rate_matrix] * 2])
        self._systems = np.ascontiguousarray(systems[:, :3] if generators is None else systems)
        self._leaf = _tables(np.array([[np.eye(4), np.zeros((4, 4)), np.zeros((4, 4))]]), np.float64)

    def __call__(self, codes: np.ndarray, columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """`scales` is (columns, 2): the background's and the foreground's."""
        padded = np.ones((2, len(columns) + LANES))
        padded[:, : len(columns)] = scales.T
        fixed = self.model, self.foreground, self._leaf, self._systems
        rates = self.model.category_rates
        return _of_logarithm([_prune(*fixed, padded * rate, self._skip_empty, codes, columns) for rate in rates])
