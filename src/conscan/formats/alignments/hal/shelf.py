"""A temporary file that takes a sweep's cells a row at a time, and gives them back a tile at a time."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise

import numpy as np

from conscan.alignment.columns import TILE
from conscan.alignment.pages import pack_cells, unpack_cells
from conscan.errors import ConscanError


class Shelf:
    """The file has no name, so nothing is left behind if the process is killed."""

    def __init__(self, source: str, widths: Sequence[int], rows: int) -> None:
        """`source` is the alignment, for messages. `widths` are the tiles'."""
        self._source, self._edges = source, np.cumsum([0, *widths]).tolist()
        self._packed = np.empty((self._edges[-1] + 1) // 2, np.uint8)
        #: The row that `put` takes, with its tiles end to end; and (rows, tiles) whether a tile has a row.
        self.cells, self.present = np.zeros(2 * len(self._packed), np.uint8), np.zeros((rows, len(widths)), bool)
        with self._reporting():
            self._file = tempfile.TemporaryFile(prefix="conscan-")  # noqa: SIM115

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ConscanError(
                f"{self._source}: reading it needs up to {len(self.present) * len(self._packed) / 1e6 + 1:.0f} MB in "
                f"the temporary folder, which failed ({error.strerror}). Set TMPDIR to a folder with that much room."
            ) from error

    def close(self) -> None:
        with suppress(OSError):  # what could not be written has been reported, and is not needed
            self._file.close()

    def put(self, row: int) -> None:
        pack_cells(self.cells, self._packed)
        with self._reporting():
            self._file.seek(row * len(self._packed))
            self._file.write(self._packed.data)
            self._file.flush()

    def tiles(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each tile, which rows it has, and their cells end to end. Short tiles are read many at a time."""
        cells, low, high = np.empty((0, 0), np.uint8), 0, 0
        for tile, (start, end) in enumerate(pairwise(self._edges)):
            if end > high:
                low = start - start % 2
                cells = self._columns(low, min(start + TILE, self._edges[-1]))
                high = low + cells.shape[1]
            present = self.present[:, tile]
            yield present, cells[slice(None) if present.all() else present, start - low : end - low].ravel()

    def _columns(self, start: int, end: int) -> np.ndarray:
        """(rows, columns) from an even `start` to `end`, or to one past it."""
        packed = np.empty((len(self.present), (end - start + 1) // 2), np.uint8)
        with self._reporting():
            for row, target in enumerate(packed):
                os.preadv(self._file.fileno(), [target.data], row * len(self._packed) + start // 2)
        cells = np.empty((len(packed), 2 * packed.shape[1]), np.uint8)
        unpack_cells(packed.ravel(), cells.ravel())
        return cells
