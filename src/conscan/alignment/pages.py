"""A page of the column store: one zstd frame with blocks of a single tile.

It holds three int64 lengths and then the three arrays of `Blocks`, with the cells packed two to a byte.
"""

import threading
from collections.abc import Iterable

import numpy as np
import zstandard

from conscan.accelerate import bare_kernel
from conscan.alignment.blocks import FIELDS, Blocks

_HEADER_BYTES = 24
_codecs = threading.local()


def encode_page(blocks: Blocks, level: int) -> bytes:
    pairs = np.empty((len(blocks.cells) + 1) // 2, np.uint8)
    pack_cells(blocks.cells, pairs)
    lengths = np.array([len(blocks.table), len(blocks.species), len(blocks.cells)], "<i8")
    arrays = lengths, np.ascontiguousarray(blocks.table, "<i8"), np.ascontiguousarray(blocks.species, "<u2"), pairs
    if getattr(_codecs, "level", None) != level:
        _codecs.level, _codecs.compressor = level, zstandard.ZstdCompressor(level, write_checksum=True)
    return _codecs.compressor.compress(b"".join(array.data for array in arrays))


def decode_pages(pages: Iterable[bytes]) -> Blocks:
    """The blocks of all the pages, in order."""
    if not hasattr(_codecs, "decompressor"):
        _codecs.decompressor = zstandard.ZstdDecompressor()
    contents = [memoryview(_codecs.decompressor.decompress(page)) for page in pages]
    lengths = [np.frombuffer(content, "<i8", 3).tolist() for content in contents]
    table, species = bytearray(), bytearray()
    cells, used = np.empty(sum(count for *_, count in lengths), np.uint8), 0
    for content, (blocks, rows, count) in zip(contents, lengths, strict=True):
        species_start = _HEADER_BYTES + 8 * FIELDS * blocks
        cells_start = species_start + 2 * rows
        table += content[_HEADER_BYTES:species_start]
        species += content[species_start:cells_start]
        unpack_cells(np.frombuffer(content, np.uint8, (count + 1) // 2, cells_start), cells[used : used + count])
        used += count
    return Blocks(np.frombuffer(table, "<i8").reshape(-1, FIELDS), np.frombuffer(species, "<u2"), cells)


@bare_kernel
def pack_cells(cells: np.ndarray, pairs: np.ndarray) -> None:
    for index in range(len(cells) // 2):
        pairs[index] = cells[2 * index] | cells[2 * index + 1] << 4
    if len(cells) % 2:
        pairs[-1] = cells[-1]


@bare_kernel
def unpack_cells(pairs: np.ndarray, cells: np.ndarray) -> None:
    for index in range(len(cells) // 2):
        cells[2 * index], cells[2 * index + 1] = pairs[index] & 7, pairs[index] >> 4 & 7
    if len(cells) % 2:
        cells[-1] = pairs[-1] & 7
