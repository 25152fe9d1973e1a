"""Zoom levels: a summary of each bin that has data.

Bins start at multiples of the level's reduction, so summaries do not depend on how the data were divided. A summary
reaches only from its bin's first value to its last. Readers choose bins no wider than a pixel, so a pixel that lies
in a gap stays empty.
"""

import shutil
import struct
from typing import IO

import numpy as np

from conscan.formats.bbi.blocks import BlockStream, CompressedBlocks, compress_blocks

#: Bases in a bin, for each of the ten levels that a file may have. Powers of two, so that bins divide loci too.
REDUCTIONS = tuple(64 * 4**level for level in range(10))
#: A summary that can still be combined with others. `start` and `end` are loci.
SUMMARY = np.dtype(
    [
        ("start", "<u8"),
        ("end", "<u8"),
        ("count", "<u8"),
        ("min", "<f4"),
        ("max", "<f4"),
        ("sum", "<f8"),
        ("squares", "<f8"),
    ]
)
STORED = np.dtype(
    [(name, "<u4") for name in ("chrom", "start", "end", "count")]
    + [(name, "<f4") for name in ("min", "max", "sum", "squares")]
)
SUMMARIES_PER_BLOCK = 512
BLOCK_BYTES = SUMMARIES_PER_BLOCK * STORED.itemsize
_MAX_PENDING_BYTES = 1 << 20


def combine(summaries: np.ndarray, reduction: int) -> np.ndarray:
    """One summary a bin, from sorted summaries that each lie within a bin. There must be at least one."""
    bins = summaries["start"] // reduction
    firsts = np.flatnonzero(np.concatenate(([True], bins[1:] != bins[:-1])))
    if len(firsts) == len(summaries):
        return summaries
    combined = summaries[firsts]
    for name in ("count", "sum", "squares"):
        combined[name] = np.add.reduceat(summaries[name], firsts)
    for name, extreme in (("end", np.maximum), ("min", np.minimum), ("max", np.maximum)):
        combined[name] = extreme.reduceat(summaries[name], firsts)
    return combined


def compress_summaries(summaries: np.ndarray) -> CompressedBlocks:
    """Finished summaries as the file stores them."""
    stored = np.empty(len(summaries), STORED)
    stored["chrom"] = summaries["start"] >> 32
    for name in SUMMARY.names or ():
        stored[name] = summaries[name]  # the cast leaves the position of a locus
    firsts = np.arange(0, len(stored), SUMMARIES_PER_BLOCK)
    lasts = np.minimum(firsts + SUMMARIES_PER_BLOCK, len(stored)) - 1
    contents = (stored[first : first + SUMMARIES_PER_BLOCK].tobytes() for first in firsts.tolist())
    return compress_blocks(contents, summaries["start"][firsts], summaries["end"][lasts])


class ZoomLevel:
    """Gathers one level in order, on disk. It passes each finished summary on to `coarser`, if that is set."""

    def __init__(self, reduction: int, blocks: BlockStream) -> None:
        self.reduction = reduction
        self.coarser: ZoomLevel | None = None
        #: Count, minimum, maximum, sum and sum of squares of the finished summaries that came through `add`.
        self.total = (0, np.inf, -np.inf, 0.0, 0.0)
        self._blocks = blocks
        self._pending = bytearray()
        self._count = 0

    def add(self, summaries: bytes | memoryview) -> None:
        """Take `SUMMARY` records, of which several may share a bin."""
        self._pending += summaries
        if len(self._pending) > _MAX_PENDING_BYTES:
            self._flush(last_is_open=True)

    def add_blocks(self, blocks: CompressedBlocks, count: int) -> None:
        """Take `count` compressed summaries, whose bins get nothing more."""
        self._flush(last_is_open=False)
        self._blocks.add(blocks)
        self._count += count

    def _flush(self, last_is_open: bool) -> None:
        if not self._pending:
            return
        summaries = combine(np.frombuffer(self._pending, SUMMARY), self.reduction)
        finished = len(summaries)
        if last_is_open:
            finished = (finished - 1) // SUMMARIES_PER_BLOCK * SUMMARIES_PER_BLOCK
        self._pending = bytearray(summaries[finished:].tobytes())
        if finished:
            self._store(summaries[:finished])

    def _store(self, summaries: np.ndarray) -> None:
        self._blocks.add(compress_summaries(summaries))
        self._count += len(summaries)
        count, low, high, total, squares = self.total
        self.total = (
            count + int(summaries["count"].sum()),
            min(low, float(summaries["min"].min())),
            max(high, float(summaries["max"].max())),
            total + float(summaries["sum"].sum()),
            squares + float(summaries["squares"].sum()),
        )
        if self.coarser:
            self.coarser.add(combine(summaries, self.coarser.reduction).tobytes())

    def write(self, out: IO[bytes]) -> tuple[int, int]:
        """Finish the level and append it to `out`; return the offsets of its data and its index. Finer ones first."""
        self._flush(last_is_open=False)
        data_offset = out.tell()
        out.write(struct.pack("<I", self._count))
        self._blocks.data.seek(0)
        shutil.copyfileobj(self._blocks.data, out, 1 << 20)
        index_offset = out.tell()
        self._blocks.write_index(out, data_offset + 4)
        return data_offset, index_offset
