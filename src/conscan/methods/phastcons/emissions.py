"""Each column's evidence for the conserved state: ln P(column | conserved) - ln P(column | neutral)."""

import numpy as np

from conscan.alignment.columns import Columns
from conscan.methods.hmm.decode import informative
from conscan.methods.phastcons.likelihood import column_log_likelihoods
from conscan.methods.phastcons.model import TwoStates
from conscan.phylo.pruning import Pruner


def exact_log_likelihoods(states: TwoStates, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of each column under the conserved and under the neutral model, in float64."""
    rows = codes[states.conserved_rows] if states.given else codes
    return column_log_likelihoods(states.conserved, rows), column_log_likelihoods(states.neutral, codes)


class LogOdds:
    def __init__(self, states: TwoStates) -> None:
        self._states = states
        models = neutral, conserved = states.neutral, states.conserved
        self._pruner = None
        if (
            neutral.tree.leaf_names == conserved.tree.leaf_names
            and np.array_equal(neutral.tree.children, conserved.tree.children)
            and len(neutral.category_rates) == len(conserved.category_rates)
        ):
            transitions = np.stack([model.transitions(model.category_rates[:, None]) for model in models], axis=1)
            self._pruner = Pruner(neutral.tree, transitions, np.array([model.frequencies for model in models]))

    def __call__(self, tile: Columns) -> np.ndarray:
        """(columns,) float32; -inf where a column is not informative."""
        columns = np.flatnonzero(informative(tile, self._states.ignored_rows))
        log_odds = np.full(tile.codes.shape[1], -np.inf, np.float32)
        if self._pruner:
            log_odds[columns] = self._pruner(tile.codes, columns).relative[:, 1]
        else:
            log_odds[columns] = np.subtract(*exact_log_likelihoods(self._states, tile.codes.take(columns, axis=1)))
        return log_odds
