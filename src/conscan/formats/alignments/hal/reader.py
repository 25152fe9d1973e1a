"""Reading a HAL file in sweeps. Each tile of the reference becomes one block.

HDF5 compresses a thousand segments together, and a short copy that lies far from its original costs a whole chunk. So
a *sweep* takes many tiles through one genome before it goes on to the next, and those tiles share the chunks. The rows
wait in a temporary file until the last genome is done.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing

import numpy as np

from conscan.alignment.blocks import BASES, HEIGHT, ORIGIN, START, WIDTH
from conscan.alignment.columns import MAX_CHROM_SIZE, TILE, Region
from conscan.alignment.intervals import Intervals
from conscan.errors import ConscanError, listing, suggestion
from conscan.formats.alignments import fields as f
from conscan.formats.alignments.builder import PROBLEMS, Batch, BlockBuilder
from conscan.formats.alignments.hal import rows
from conscan.formats.alignments.hal.file import DNA, Contig, HalFile
from conscan.formats.alignments.hal.mapper import MAX_RUNS, Mapper
from conscan.formats.alignments.hal.shelf import Shelf
from conscan.formats.alignments.hal.slabs import SlabCache
from conscan.formats.alignments.hal.walk import TooManyRuns
from conscan.formats.alignments.ranges import Wanted

#: Limits of a sweep. The cells bound its temporary file, at two to a byte; the bases and tiles bound its memory.
MOST_CELLS, _MOST_BASES, _MOST_TILES = 1 << 29, 1 << 22, 1 << 12
#: A sweep with too many runs is read in halves, and so is a single tile, down to this width.
_LEAST_WIDTH = 100


def _tiles(
    contigs: Sequence[Contig], wanted: Mapping[str, Intervals] | None, part: int, parts: int
) -> Iterator[Region]:
    """The wanted tiles of one part. Parts have about equally many bases."""

    def every() -> Iterator[Region]:
        for contig in contigs:
            if wanted is None or contig.name in wanted:
                starts = np.arange(0, contig.size, TILE)
                if wanted is not None:
                    starts = starts[wanted[contig.name].overlap(starts, starts + TILE) > 0]
                yield from (Region(contig.name, start, min(start + TILE, contig.size)) for start in starts.tolist())

    total, passed = sum(tile.size for tile in every()), 0
    for tile in every():
        if passed * parts // total == part:
            yield tile
        passed += tile.size


def _in_groups(tiles: Iterable[Region], most_bases: int) -> Iterator[list[Region]]:
    """Each group has at least one tile."""
    group: list[Region] = []
    bases = 0
    for tile in tiles:
        if group and (bases + tile.size > most_bases or len(group) == _MOST_TILES):
            yield group
            group, bases = [], 0
        group.append(tile)
        bases += tile.size
    if group:
        yield group


def _windows(tiles: Sequence[Region], contigs: Mapping[str, Contig]) -> np.ndarray:
    """The tiles with margins, which show whether a hole at the edge is a deletion."""
    windows, offset = np.empty((len(tiles), rows.OFFSET + 1), np.int64), 0
    for number, (chrom, start, end) in enumerate(tiles):
        contig = contigs[chrom]
        low, high = max(start - rows.MAX_DELETION, 0), min(end + rows.MAX_DELETION, contig.size)
        windows[number] = contig.start + low, high - low, start - low, end - low, offset
        offset += high - low
    return windows


class HalReader:
    def __init__(self, hal: HalFile, builder: BlockBuilder) -> None:
        self._hal, self._builder, self._paralogs = hal, builder, builder.rules.paralogs
        numbers, rules = builder.species_numbers, builder.rules
        leaves = hal.leaves
        self._unknown = [name for name in leaves if name not in numbers]
        self._excluded = sum(numbers.get(name, 0) < 0 for name in leaves)
        wanted = [(genome, numbers[name]) for genome, name in enumerate(hal.names) if numbers.get(name, -1) >= 0]
        wanted.sort(key=lambda pair: rules.species[pair[1]] != rules.reference)
        if not wanted or rules.species[wanted[0][1]] != rules.reference:
            raise ConscanError(
                f"{hal.path}: no genome is called '{rules.reference}'. {suggestion(rules.reference, leaves)} "
                "If only the tree spells it differently, use species.rename."
            )
        self._wanted, self._reference = np.array(wanted), wanted[0][0]
        species = self._wanted[:, 1]
        if repeated := [hal.names[genome] for genome in self._wanted[np.bincount(species)[species] > 1, 0]]:
            raise ConscanError(f"{hal.path}: species.rename makes one species of {listing(repeated)}. Exclude one.")
        self._contigs = {contig.name: contig for contig in hal.contigs(self._reference)}

    def batches(self, wanted: Wanted | None, part: int, parts: int) -> Iterator[Batch]:
        hal, contigs = self._hal, list(self._contigs.values())
        for contig in contigs:
            if contig.size > MAX_CHROM_SIZE:
                raise ConscanError(f"{hal.path}, sequence '{contig.name}': {PROBLEMS[f.TOO_LONG]}")
        bases = wanted({contig.name: contig.size for contig in contigs}) if wanted else None
        most_bases = min(MOST_CELLS // len(self._wanted), _MOST_BASES)
        for tiles in _in_groups(_tiles(contigs, bases, part, parts), most_bases):
            yield from self._sweep(tiles)

    def _sweep(self, tiles: Sequence[Region]) -> Iterator[Batch]:
        with closing(Shelf(self._hal.path, [tile.size for tile in tiles], len(self._wanted))) as shelf:
            if self._fill(shelf, tiles):
                for tile, (present, cells) in zip(tiles, shelf.tiles(), strict=True):
                    yield from self._block(tile, self._wanted[present, 1], cells)
                return
        for half in self._halves(tiles):
            yield from self._sweep(half)

    def _fill(self, shelf: Shelf, tiles: Sequence[Region]) -> bool:
        """Returns whether there was room for the tiles' runs."""
        try:
            with closing(SlabCache(self._hal)) as cache, cache.reporting():
                self._make_rows(cache, tiles, shelf)
        except TooManyRuns:
            return False
        return True

    def _halves(self, tiles: Sequence[Region]) -> tuple[Sequence[Region], Sequence[Region]]:
        if len(tiles) > 1:
            return tiles[: len(tiles) // 2], tiles[len(tiles) // 2 :]
        chrom, start, end = tiles[0]
        if end - start <= _LEAST_WIDTH:
            raise ConscanError(
                f"{self._hal.path}: {chrom}:{start + 1}-{end} has so many copies that they pass the limit "
                f"of {MAX_RUNS:,} segments. Set paralogs to only-orthologs or no-dupes."
            )
        return [Region(chrom, start, (start + end) // 2)], [Region(chrom, (start + end) // 2, end)]

    def _make_rows(self, cache: SlabCache, tiles: Sequence[Region], shelf: Shelf) -> None:
        """Put each wanted genome's row on the shelf. Nothing is counted until all are made."""
        windows, counts = _windows(tiles, self._contigs), np.zeros(len(f.COUNTS), np.int64)
        rule = f.DUPLICATE_RULES.index(self._builder.rules.duplicates)
        sweep = rows.Sweep(windows, rule, counts, np.empty(windows[:, rows.WIDTH].sum(), np.uint8))
        row_of = {genome: row for row, genome in enumerate(self._wanted[:, 0].tolist())}
        mapper = Mapper(self._hal, cache, self._reference, row_of, self._paralogs)
        for genome, runs in mapper.map(windows[:, rows.POSITION], windows[:, rows.WIDTH]):
            row = row_of[genome]
            rows.make_row(cache.slabs, sweep, 3 * genome + DNA, runs, row == 0, shelf.cells, shelf.present[row])
            shelf.put(row)
        # A leaf that is left out is not even mapped, and counts as one row of every block.
        for name in self._unknown:
            self._builder.note_unknown(name, len(tiles))
        counts[[f.UNKNOWN, f.EXCLUDED]] = len(tiles) * len(self._unknown), len(tiles) * self._excluded
        counts[[f.BLOCKS_READ, f.BASES_READ]] = len(tiles), sum(tile.size for tile in tiles)
        counts[f.ROWS_READ] = shelf.present.sum() + counts[[f.DUPLICATES, f.UNKNOWN, f.EXCLUDED]].sum()
        self._builder.add_counts(counts)

    def _block(self, tile: Region, species: np.ndarray, cells: np.ndarray) -> Iterator[Batch]:
        work = self._builder.workspace(0, len(species))._replace(cells=cells)
        work.species[:], work.seen[species] = species, True
        work.used[[f.USED_BLOCKS, f.USED_ROWS, f.USED_CELLS]] = 1, len(species), len(cells)
        work.table[0, [START, BASES, WIDTH]] = tile.start, tile.size, tile.size
        work.table[0, [HEIGHT, ORIGIN]] = len(species), tile.start
        work.sources[0, [f.SOURCE_SIZE, f.MINUS]] = self._contigs[tile.chrom].size, 0
        yield from self._builder.finish(work, np.ones(1, bool), lambda *_: tile.chrom)
