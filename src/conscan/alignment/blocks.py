"""Alignment blocks as they are stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conscan.accelerate import kernel

#: Fields of `Blocks.table`. ORIGIN is where the block started before it was cut at tile borders.
START, BASES, WIDTH, HEIGHT, ORIGIN = range(5)
FIELDS = 5


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks on the reference's plus strand. None crosses a tile border, and none holds a species twice."""

    #: (blocks, FIELDS) int64: first reference base, reference bases, columns, rows, ORIGIN.
    table: np.ndarray
    #: uint16 species of each row, block after block. A block's first row is the reference's.
    species: np.ndarray
    #: uint8 codes, row after row. Other rows are XORed with the reference's, so most cells are zero.
    cells: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Blocks"]) -> "Blocks":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("table", "species", "cells")))

    def cut(self, borders: Sequence[int]) -> list["Blocks"]:
        """The runs of blocks between successive `borders`."""
        rows, cells = block_offsets(self.table)[:, borders].tolist()
        return [
            Blocks(
                self.table[borders[i] : borders[i + 1]],
                self.species[rows[i] : rows[i + 1]],
                self.cells[cells[i] : cells[i + 1]],
            )
            for i in range(len(borders) - 1)
        ]


@kernel
def block_offsets(table: np.ndarray) -> np.ndarray:
    """(2, blocks + 1): where each block starts in `Blocks.species` and in `Blocks.cells`."""
    offsets = np.zeros((2, len(table) + 1), np.int64)
    for block in range(len(table)):
        offsets[0, block + 1] = offsets[0, block] + table[block, HEIGHT]
        offsets[1, block + 1] = offsets[1, block] + table[block, HEIGHT] * table[block, WIDTH]
    return offsets
