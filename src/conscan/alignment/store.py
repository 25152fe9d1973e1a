"""The column store: an alignment parsed once, compressed, and readable by region.

A store file is MAGIC and then pages. A page is one zstd frame with blocks of a single tile: three int64 lengths,
the three arrays of `Blocks`, and the cells packed two to a byte. Pages are written in the order of the input, and
an index sorted by chromosome and tile finds them, so the input needs no sorting and chunks need no copies.
"""

import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO

import numpy as np
import zstandard

from conscan.alignment.blocks import BASES, FIELDS, START, Blocks
from conscan.alignment.columns import TILE, Alignment, Columns, Region
from conscan.errors import ConscanError
from conscan.parallel import ordered_map

#: The number is the format's version.
MAGIC = b"conscan store 1\n"
#: Rows of an index, which has one column a page. KEY is the chromosome's number << 32 | the tile's number.
KEY, FILE, OFFSET, SIZE, PAGE_BASES = range(5)
_codecs = threading.local()


def _encode(blocks: Blocks, level: int) -> bytes:
    pairs = np.zeros((len(blocks.cells) + 1) // 2, "<u2")
    pairs.view(np.uint8)[: len(blocks.cells)] = blocks.cells
    pairs |= pairs >> 4
    lengths = np.array([len(blocks.table), len(blocks.species), len(blocks.cells)], "<i8")
    arrays = lengths, blocks.table.astype("<i8"), blocks.species.astype("<u2"), pairs.astype(np.uint8)
    if getattr(_codecs, "level", None) != level:
        _codecs.level, _codecs.compressor = level, zstandard.ZstdCompressor(level, write_checksum=True)
    return _codecs.compressor.compress(b"".join(array.data for array in arrays))


def _decode(page: bytes) -> Blocks:
    if not hasattr(_codecs, "decompressor"):
        _codecs.decompressor = zstandard.ZstdDecompressor()
    data = _codecs.decompressor.decompress(page)
    blocks, rows, cells = np.frombuffer(data, "<i8", 3).tolist()
    table = np.frombuffer(data, "<i8", blocks * FIELDS, 24).reshape(blocks, FIELDS)
    species = np.frombuffer(data, "<u2", rows, 24 + table.nbytes)
    pairs = np.frombuffer(data, np.uint8, offset=24 + table.nbytes + species.nbytes).astype("<u2")
    pairs |= pairs << 4
    pairs &= 0x0707
    return Blocks(table.astype(np.int64), species.astype(np.uint16), pairs.view(np.uint8)[:cells])


def write_store(
    handle: IO[bytes], batches: Iterator[tuple[np.ndarray, Blocks]], level: int = 1, threads: int = 1
) -> np.ndarray:
    """Write batches of (each block's chromosome number, the blocks) at zstd's `level`. Returns the unsorted index."""

    def pages(batch: tuple[np.ndarray, Blocks]) -> list[tuple[int, int, bytes]]:
        chroms, blocks = batch
        keys = chroms << 32 | blocks.table[:, START] // TILE
        borders = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist(), len(keys)]
        by_tile: dict[int, list[Blocks]] = {}
        for key, run in zip(keys[borders[:-1]].tolist(), blocks.cut(borders), strict=True):
            by_tile.setdefault(key, []).append(run)
        joined = ((key, Blocks.join(runs)) for key, runs in by_tile.items())
        return [(key, int(page.table[:, BASES].sum()), _encode(page, level)) for key, page in joined]

    offset = handle.write(MAGIC)
    index = [np.empty((0, 5), np.int64)]
    for encoded in ordered_map(pages, batches, threads):
        entries = []
        for key, bases, page in encoded:
            entries.append((key, 0, offset, len(page), bases))
            offset += handle.write(page)
        index.append(np.array(entries, np.int64))
    return np.ascontiguousarray(np.concatenate(index).T)


def merge_indexes(indexes: Sequence[tuple[Sequence[str], np.ndarray]], chroms: Sequence[str]) -> np.ndarray:
    """One sorted index from each file's (chromosome names, index). Pages outside `chroms` are left out."""
    numbers = {name: number for number, name in enumerate(chroms)}
    parts = []
    for file, (names, index) in enumerate(indexes):
        renumbered = np.array([numbers.get(name, -1) for name in names], np.int64)[index[KEY] >> 32]
        part = index.copy()
        part[KEY], part[FILE] = renumbered << 32 | index[KEY] & 0xFFFFFFFF, file
        parts.append(part[:, renumbered >= 0])
    merged = np.concatenate(parts, axis=1)
    return np.ascontiguousarray(merged[:, np.argsort(merged[KEY], kind="stable")])


@dataclass(frozen=True, eq=False)
class StoredAlignment(Alignment):
    files: Sequence[str]
    #: From `merge_indexes`; it may be memory-mapped.
    index: np.ndarray
    #: Each chromosome's number in the index.
    chrom_numbers: Mapping[str, int]
    chrom_sizes: Mapping[str, int]
    #: The species that the blocks' numbers stand for.
    stored_species: tuple[str, ...]
    species: tuple[str, ...]
    reference: str
    masked: frozenset[str] = frozenset()

    def select(self, species: Sequence[str], masked: Collection[str] = ()) -> "StoredAlignment":
        unknown = set(species).difference(self.species)
        return replace(self, species=tuple(species), masked=self.masked.union(masked, unknown))

    @cached_property
    def _rows(self) -> np.ndarray:
        rows = {name: row for row, name in enumerate(self.species) if name not in self.masked}
        return np.array([rows.get(name, -1) for name in self.stored_species])

    def tiles(self, region: Region) -> Iterator[Columns]:
        from conscan.alignment.assembly import assemble  # late: a job that reads no tile need not import numba

        if region.chrom not in self.chrom_numbers or region.end <= max(region.start, 0):
            return
        base = self.chrom_numbers[region.chrom] << 32
        low, high = np.searchsorted(self.index[KEY], (base + max(region.start, 0) // TILE, base - -region.end // TILE))
        pages: list[Blocks] = []
        for page in range(low, high):
            key, file, offset, size, _ = self.index[:, page].tolist()
            pages.append(self._read(self.files[file], offset, size))
            if page + 1 == high or self.index[KEY, page + 1] != key:
                yield assemble(Blocks.join(pages), region.chrom, self._rows, len(self.species), self.reference_row)
                pages = []

    @staticmethod
    def _read(path: str, offset: int, size: int) -> Blocks:
        try:
            with open(path, "rb", buffering=0) as handle:
                if handle.read(len(MAGIC)) != MAGIC:
                    raise OSError("not a store of this version")
                handle.seek(offset)
                return _decode(handle.read(size))
        except (OSError, zstandard.ZstdError) as error:
            raise ConscanError(
                f"{path}: the column store is missing or damaged ({error}). "
                "Delete the run's work folder and run again to rebuild it."
            ) from error
