"""Each column's log-likelihood in float64, for sums that an optimiser compares."""

import numpy as np

from conscan.accelerate import bare_kernel
from conscan.accelerate.vector import LANES, log, store
from conscan.phylo.batch import gather
from conscan.phylo.messages import PARTIAL, UP_EXPONENT, branch_tables, get, states, upward, workspace
from conscan.phylo.model import NeutralModel


def column_log_likelihoods(model: NeutralModel, codes: np.ndarray) -> np.ndarray:
    """(columns,) for (species, columns) codes."""
    tree, rates, count = model.tree, model.category_rates, codes.shape[1]
    batch, up, _ = workspace(len(tree), np.float64)
    codes, columns = np.ascontiguousarray(codes), np.arange(count)
    found = np.empty((len(rates), count + LANES))
    for rate, row in zip(rates, found, strict=True):
        tables = branch_tables(model.transitions(rate), np.float64)
        _log_likelihoods(tree.children, tree.rows, tables, model.frequencies, codes, columns, batch, up, row)
    return np.logaddexp.reduce(found[:, :count]) - np.log(len(rates))


@bare_kernel
def _log_likelihoods(
    children: np.ndarray,
    rows: np.ndarray,
    tables: np.ndarray,
    frequencies: np.ndarray,
    codes: np.ndarray,
    columns: np.ndarray,
    batch: np.ndarray,
    up: np.ndarray,
    found: np.ndarray,
) -> None:
    root = len(children) - 1
    for first in range(0, len(columns), LANES):
        gather(codes, columns, first, batch)
        upward(children, rows, tables, batch, up)
        a, c, g, t = states(up, root, PARTIAL)
        total = a * frequencies[0] + c * frequencies[1] + g * frequencies[2] + t * frequencies[3]
        store(found, first, log(total) + get(up, root, UP_EXPONENT) * np.log(2.0))
