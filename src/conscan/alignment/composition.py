"""Base frequencies."""

from collections.abc import Sequence

import numpy as np

from conscan.alignment.columns import TILE, Alignment, Region
from conscan.alignment.intervals import bases_by_chromosome
from conscan.alignment.plan import tile_extents
from conscan.phylo.codes import GAP

_MIN_FREQUENCY = 1e-4
#: 100 Mb give a mammal's GC content to about 0.001.
_MAX_TILES = 5000


def frequencies_of(base_counts: np.ndarray) -> np.ndarray:
    """(4,) shares, none of them zero."""
    frequencies = np.maximum(base_counts / base_counts.sum(), _MIN_FREQUENCY)
    return frequencies / frequencies.sum()


def symmetric(frequencies: np.ndarray) -> np.ndarray:
    """Each base averaged with its complement."""
    return (frequencies + frequencies[::-1]) / 2


def reference_base_counts(alignment: Alignment, regions: Sequence[Region]) -> np.ndarray:
    """(4,) the reference's aligned bases in `regions`; in a large genome, those of evenly spaced tiles."""
    wanted, places = bases_by_chromosome(regions), tile_extents(regions)
    reference = alignment.select([alignment.reference])
    counts = np.zeros(GAP, np.int64)
    for place in places[:: sum(bases.bases for bases in wanted.values()) // (_MAX_TILES * TILE) + 1]:
        for tile in reference.tiles(place):
            inside = wanted[tile.chrom].mask(tile.start, tile.end)
            counts += np.bincount(tile.reference_codes[0][inside], minlength=GAP)[:GAP]
    return counts
