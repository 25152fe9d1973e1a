"""The columns of a feature, joined across blocks and tiles."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from conscan.alignment.columns import TILE, Alignment, Columns, Region
from conscan.extract.spool import ColumnSpool
from conscan.phylo.codes import ABSENT, COMPLEMENT, GAP

#: Tiles that are kept. Features come in order, so most find their tile here.
_KEPT_TILES = 4


@dataclass(frozen=True, eq=False)
class FeatureColumns:
    #: The feature's blocks, and the columns of each, in the order in which they are written.
    blocks: list[Region]
    spools: list[ColumnSpool]
    is_reversed: bool
    #: (species,) at how many of the feature's reference bases each species has a base.
    aligned: np.ndarray

    @property
    def width(self) -> int:
        return sum(spool.width for spool in self.spools)

    def close(self) -> None:
        for spool in self.spools:
            spool.close()


class ColumnReader:
    def __init__(self, alignment: Alignment, with_insertions: bool, folder: Path) -> None:
        """A feature that is too large for memory goes to a nameless file in `folder`."""
        self._alignment, self._with_insertions, self._folder = alignment, with_insertions, folder
        self._tile = lru_cache(_KEPT_TILES)(self._read_tile)

    def _read_tile(self, chrom: str, start: int) -> Columns | None:
        return next(self._alignment.tiles(Region(chrom, start, start + TILE)), None)

    def read(self, blocks: list[Region], is_reversed: bool) -> FeatureColumns:
        """`blocks` ascend. Each runs from its first base to its last, without the insertions before and after."""
        step, height = -1 if is_reversed else 1, len(self._alignment.species)
        feature = FeatureColumns(blocks[::step], [], is_reversed, np.zeros(height, np.int64))
        for block in feature.blocks:
            feature.spools.append(spool := ColumnSpool(self._folder))
            for border in range(block.start // TILE * TILE, block.end, TILE)[::step]:
                for codes in self._in_tile(block, border, step, feature.aligned):
                    # A copy, since a view would keep its whole tile.
                    spool.add(COMPLEMENT[codes[:, ::-1]] if is_reversed else codes.copy())
        return feature

    def _in_tile(self, block: Region, border: int, step: int, aligned: np.ndarray) -> Iterator[np.ndarray]:
        """Batches of the block's columns in the tile at `border`, the last first if `step` is -1. Adds to `aligned`."""
        start, end = max(block.start, border), min(block.end, border + TILE)
        tile = self._tile(block.chrom, border)
        low, high = (max(start, tile.start), min(end, tile.end)) if tile else (end, end)
        if tile is None or low >= high:
            yield self._unaligned(end - start)
            return
        before, after = (low - start, end - high)[::step]
        bases = tile.reference_codes[:, low - tile.start : high - tile.start]
        aligned += np.count_nonzero(bases < GAP, axis=1)
        if before:
            yield self._unaligned(before)
        if self._with_insertions:
            first = int(tile.reference_columns[low - tile.start]) if low == block.start else 0
            last = int(tile.reference_columns[high - 1 - tile.start]) + 1 if high == block.end else None
            yield from (tile.between(*batch) for batch in tile.batches(first, last)[::step])
        else:
            yield bases
        if after:
            yield self._unaligned(after)

    def _unaligned(self, bases: int) -> np.ndarray:
        return np.full((len(self._alignment.species), bases), ABSENT, np.uint8)
