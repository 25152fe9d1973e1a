"""What the two halves of the likelihood engine share: batches of columns, and the floor on probabilities."""

import numpy as np

from conscan.accelerate import inline
from conscan.accelerate.vector import LANES, less_bits, load, splat, store
from conscan.phylo.codes import ABSENT, GAP

#: No transition is less likely than this, so a substitution on a zero-length branch has a finite log-likelihood
#: and float32 products stay in range between rescalings.
MIN_PROBABILITY = 2.0**-36


@inline
def gather(codes: np.ndarray, columns: np.ndarray, first: int, batch: np.ndarray) -> None:
    """Copy ``codes[:, columns[first : first + LANES]]`` to the (species, LANES) `batch`, padded with ABSENT.

    `codes` is C-contiguous and `columns` ascends.
    """
    species, width = codes.shape
    count = min(LANES, len(columns) - first)
    low = columns[first]
    span = columns[first + count - 1] + 1 - low
    if count == LANES and span == LANES:
        for row in range(species):
            store(batch, row * LANES, load(codes, row * width + low))
        return
    can_skip = span <= 8 * LANES and low + span + LANES <= width
    for row in range(species):
        store(batch, row * LANES, splat(batch, ABSENT))
        if can_skip:
            cells = 0
            for offset in range(0, span, LANES):
                cells |= less_bits(load(codes, row * width + low + offset), ABSENT)
            if cells == 0:
                continue
        for index in range(count):
            batch[row, index] = codes[row, np.uintp(columns[np.uintp(first + index)])]


@inline
def base_bits(batch: np.ndarray, row: int) -> int:
    """Bit i says whether `row` has a base in column i of the batch."""
    return less_bits(load(batch, row * LANES), GAP)
