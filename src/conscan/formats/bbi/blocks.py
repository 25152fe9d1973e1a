"""Compressed blocks, and the stream that gathers them for an index."""

from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from isal import isal_zlib

from conscan.formats.bbi.trees import BLOCK, write_range_tree

_LEVEL = 1


class CompressedBlocks(NamedTuple):
    """Consecutive blocks: their `BLOCK` entries, and their compressed bytes end to end."""

    entries: bytes | memoryview
    data: bytes | memoryview


NO_BLOCKS = CompressedBlocks(b"", b"")


def compress_blocks(contents: Iterable[Any], starts: Any, ends: Any) -> CompressedBlocks:
    """Compress each buffer of `contents` by itself. `starts` and `ends` are the loci that each one covers."""
    compressed = [isal_zlib.compress(content, _LEVEL) for content in contents]
    entries = np.empty(len(compressed), BLOCK)
    entries["start"], entries["end"], entries["size"] = starts, ends, list(map(len, compressed))
    return CompressedBlocks(entries.tobytes(), b"".join(compressed))


class BlockStream:
    """Appends blocks to `data`. Their entries wait in the file `entries`, since a genome can have millions."""

    def __init__(self, data: IO[bytes], entries: IO[bytes]) -> None:
        self.data, self._entries = data, entries

    @property
    def count(self) -> int:
        return self._entries.tell() // BLOCK.itemsize

    def add(self, blocks: CompressedBlocks) -> None:
        self._entries.write(blocks.entries)
        self.data.write(blocks.data)

    def write_index(self, out: IO[bytes], first_offset: int) -> None:
        """Index the blocks, which must now lie in `out` from `first_offset` up to its position."""
        count = self.count
        self._entries.seek(0)
        write_range_tree(out, self._entries, count, first_offset)
