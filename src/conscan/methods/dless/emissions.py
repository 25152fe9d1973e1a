"""Each column's evidence for each of DLESS's states."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conscan.accelerate.memory import aligned_copy, aligned_empty
from conscan.accelerate.vector import LANES
from conscan.alignment.columns import Columns
from conscan.methods.dless.history import moves_of
from conscan.methods.dless.indels import IndelModel
from conscan.methods.dless.kernel import fill_log_odds
from conscan.methods.dless.states import LOSS, Spokes
from conscan.phylo.messages import branch_tables, workspace
from conscan.phylo.model import NeutralModel

#: Entries in a block of log-odds: few enough to stay in the cache until the chain has read them.
_BLOCK = 2**17


class LogOdds:
    """An `Emitter`. Safe to call from several threads."""

    def __init__(
        self, model: NeutralModel, rho: float, indels: IndelModel | None = None, dtype: Any = np.float32
    ) -> None:
        self._model, self._dtype = model, dtype
        self.spokes = Spokes.of(model.tree)
        self._slow_below = (self.spokes.kinds != LOSS).astype(np.int64)
        tables = [
            [branch_tables(model.transitions(rate * scale), dtype) for scale in (1, rho)]
            for rate in model.category_rates
        ]
        self._tables = aligned_copy(np.array(tables), dtype)
        self._move_odds = (indels.log_odds(model.tree, rho) if indels else np.empty((0, 0))).astype(dtype)

    def __call__(self, tile: Columns) -> Iterator[np.ndarray]:
        tree, spokes, dtype = self._model.tree, self.spokes, self._dtype
        batch, *passes = workspace(len(tree), dtype)
        up, down = (aligned_empty((2, *one.shape), dtype) for one in passes)
        bits, sums = np.empty((4, len(tree)), np.int64), aligned_empty((len(spokes) + 1, 2, LANES), dtype)
        scratch = batch, up, down, bits, sums, aligned_copy(np.zeros((len(tree), 1, LANES)), dtype)
        model = tree.children, tree.rows, self._tables, self._model.frequencies, spokes.nodes, self._slow_below
        moves = moves_of(tree, tile.codes) if len(self._move_odds) else np.empty((0, 0), np.uint8)
        width, step = tile.codes.shape[1], max(_BLOCK // len(spokes) // LANES, 4) * LANES
        for first in range(0, width, step):
            columns = np.arange(first, min(first + step, width))
            log_odds = np.full((len(columns), len(spokes)), -np.inf, dtype)
            fill_log_odds(*model, self._move_odds, tile.codes, moves, columns, *scratch, log_odds)
            yield log_odds
