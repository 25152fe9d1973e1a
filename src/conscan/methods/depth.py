"""The number of species with a base at each reference base."""

import numpy as np

from conscan.alignment.columns import Columns
from conscan.methods.scorer import Scorer
from conscan.phylo.codes import GAP


class Depth(Scorer):
    def score_tile(self, tile: Columns) -> np.ndarray:
        return (tile.codes < GAP).sum(axis=0, dtype=np.int32)[tile.reference_columns].astype(np.float32)
