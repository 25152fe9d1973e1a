"""How near an alignment is to the true one (Fletcher 2010, chapter 3, after Thompson et al. 1999)."""

from typing import NamedTuple

import numpy as np

from conscan.phylo.codes import GAP


class Accuracy(NamedTuple):
    """Counts, so that alignments can be added up."""

    #: True columns that are reproduced exactly, and all true columns.
    right_columns: int
    columns: int
    #: Pairs of bases in a true column that share a column in the other alignment too, and all such pairs.
    right_pairs: int
    pairs: int


def accuracy(true: np.ndarray, other: np.ndarray) -> Accuracy:
    """Both are (species, columns) codes of the same sequences."""
    if not np.array_equal((true != GAP).sum(axis=1), (other != GAP).sum(axis=1)):
        raise ValueError("the alignments hold different sequences")
    columns, placed = np.nonzero(true != GAP)[1], np.nonzero(other != GAP)[1]
    heights, other_heights = np.bincount(columns), np.bincount(placed)
    groups, together = np.unique(np.stack((columns, placed)), axis=1, return_counts=True)
    right = (together == heights[groups[0]]) & (together == other_heights[groups[1]])
    pairs = (int((counts * (counts - 1) // 2).sum()) for counts in (together, heights))
    return Accuracy(int(right.sum()), int(np.count_nonzero(heights)), *pairs)
