"""How a cell of an alignment is stored. Gaps and absent rows are both missing data in likelihoods."""

from collections.abc import Sequence

import numpy as np

BASES = "ACGT"
#: Codes below this are bases, in the order of `BASES`; the complement of base b is 3 - b.
GAP = 4
#: No row in the block, or a letter that is not a base.
ABSENT = 5
LETTERS = "ACGT-N"
#: Each code as it reads on the other strand.
COMPLEMENT = np.array([3, 2, 1, 0, GAP, ABSENT], np.uint8)


def encode(rows: list[str]) -> np.ndarray:
    """(rows, columns) codes of equally long strings."""
    table = np.full(256, ABSENT, np.uint8)
    for code, letter in enumerate(LETTERS):
        table[[ord(letter), ord(letter.lower())]] = code
    return table[np.frombuffer("".join(rows).encode(), np.uint8)].reshape(len(rows), -1)


def count_below(codes: np.ndarray, bound: int) -> np.ndarray:
    """(columns,) int32: how many rows have a code below `bound`, which is GAP for bases and ABSENT for any cell."""
    from conscan.phylo.codes_kernel import add_below  # late: this module is imported by jobs that need no numba

    counts = np.zeros(codes.shape[1], np.int16)
    add_below(np.ascontiguousarray(codes), bound, counts)
    return counts.astype(np.int32)


def select_rows(codes: np.ndarray, species: Sequence[str], wanted: Sequence[str | None]) -> np.ndarray:
    """The rows `wanted` of `codes`, whose own are `species`. Any other name, or None, gives an absent row."""
    rows: dict[str | None, int] = {name: row for row, name in enumerate(species)}
    selected = np.full((len(wanted), codes.shape[1]), ABSENT, np.uint8)
    for row, name in enumerate(wanted):
        if name in rows:
            selected[row] = codes[rows[name]]
    return selected
