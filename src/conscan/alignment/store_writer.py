"""Writing a file of the column store: see `conscan.alignment.store`."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from conscan.alignment.blocks import BASES, START, Blocks
from conscan.alignment.columns import TILE
from conscan.alignment.pages import encode_page
from conscan.alignment.store import MAGIC
from conscan.parallel import ordered_map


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
        return [(key, int(page.table[:, BASES].sum()), encode_page(page, level)) for key, page in joined]

    offset = handle.write(MAGIC)
    index = [np.empty((0, 5), np.int64)]
    for encoded in ordered_map(pages, batches, threads):
        entries = []
        for key, bases, page in encoded:
            entries.append((key, 0, offset, len(page), bases))
            offset += handle.write(page)
        index.append(np.array(entries, np.int64))
    return np.ascontiguousarray(np.concatenate(index).T)
