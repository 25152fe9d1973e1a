"""What the kernels of the likelihood engine share: batches of columns, and the floor on probabilities."""

from typing import Any

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.vector import LANES, less_bits, load, maximum, power_of_two, splat, store
from conscan.phylo.codes import ABSENT, GAP

#: No transition is less likely than this, so a substitution on a zero-length branch has a finite log-likelihood
#: and float32 products stay in range between rescalings.
MIN_PROBABILITY = 2.0**-36


def check_codes(codes: np.ndarray, leaves: int) -> None:
    """Kernels check no bounds, so their callers do."""
    if codes.dtype != np.uint8 or len(codes) != leaves:
        raise ValueError(f"expected uint8 codes of {leaves} rows, got {codes.dtype} {codes.shape}")


@inline
def check_columns(codes: np.ndarray, columns: np.ndarray) -> None:
    """For a kernel that is given the columns to `gather`."""
    disorder = len(columns) > 0 and (columns[0] < 0 or columns[-1] >= codes.shape[1])
    for index in range(len(columns) - 1):
        disorder |= columns[index + 1] <= columns[index]
    if disorder:
        raise ValueError("columns must ascend strictly and lie inside the codes")


@inline
def gather(codes: np.ndarray, columns: np.ndarray, first: int, batch: np.ndarray) -> None:
    """Fill the (species, n) `batch` with ``codes[:, columns[first : first + n]]``, padded with ABSENT.

    n is a multiple of LANES, `codes` is C-contiguous and `columns` ascends.
    """
    (species, width), size = codes.shape, batch.shape[1]
    for at in range(0, size, LANES):
        count = max(min(LANES, len(columns) - first - at), 0)
        low = columns[first + at] if count else 0
        span = columns[first + at + count - 1] + 1 - low if count else 0
        if count == LANES and span == LANES:
            for row in range(species):
                store(batch, row * size + at, load(codes, row * width + low))
            continue
        can_skip = span <= 8 * LANES and low + span + LANES <= width
        for row in range(species):
            store(batch, row * size + at, splat(batch, ABSENT))
            if can_skip:
                cells = 0
                for offset in range(0, span, LANES):
                    cells |= less_bits(load(codes, row * width + low + offset), ABSENT)
                if cells == 0:
                    continue
            for index in range(np.uintp(at), np.uintp(at + count)):
                batch[row, index] = codes[row, np.uintp(columns[np.uintp(first) + index])]


@inline
def base_bits(batch: np.ndarray, row: int) -> int:
    """Bit i says whether `row` has a base in column i of a batch of LANES columns."""
    return less_bits(load(batch, row * LANES), GAP)


@inline
def add_scaled(value: Any, exponent: Any, other: Any, other_exponent: Any) -> Any:
    """The sum of two likelihoods, each a vector times a power of two, in the same form."""
    top = maximum(exponent, other_exponent)
    return value * power_of_two(exponent - top) + other * power_of_two(other_exponent - top), top


@bare_kernel
def add_below(codes: np.ndarray, bound: int, counts: np.ndarray) -> None:
    """The kernel of `conscan.phylo.codes.count_below`."""
    limit = np.uint8(bound)
    for row in range(len(codes)):
        for column in range(np.uintp(len(counts))):
            counts[column] += codes[row, column] < limit
