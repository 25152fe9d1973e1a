"""Laying stored blocks out as a tile of columns."""

from dataclasses import dataclass

import numpy as np

from conscan.accelerate import bare_kernel
from conscan.alignment.blocks import BASES, HEIGHT, ORIGIN, START, WIDTH, Blocks
from conscan.alignment.columns import Columns
from conscan.phylo.codes import ABSENT, GAP


@dataclass(frozen=True, eq=False)
class AssembledColumns(Columns):
    #: (end - start,) how many blocks cover each reference base.
    coverage: np.ndarray


def assemble(blocks: Blocks, chrom: str, rows: np.ndarray, height: int, reference_row: int) -> AssembledColumns:
    """Lay one tile's blocks out as columns. `rows` gives each species's row among `height`, or -1 to leave it out.

    Where blocks overlap, a base goes to the block with most rows, then to the one that starts first, then by a
    checksum of the content: never by the order of the input.
    """
    table, offsets = blocks.table, blocks.offsets()
    start, end = int(table[:, START].min()), int((table[:, START] + table[:, BASES]).max())
    owners = np.full(end - start, -1, np.int32)
    coverage = np.zeros(end - start, np.int32)
    if _claim(table, np.arange(len(table)), start, owners, coverage):
        checksums = np.zeros(len(table), np.uint64)
        _checksums(table, offsets, blocks.species, blocks.cells, checksums)
        coverage[:] = 0
        _claim(table, np.lexsort((checksums, -table[:, ORIGIN], table[:, HEIGHT])), start, owners, coverage)
    reference_columns = np.empty(end - start, np.int64)
    runs = np.empty((2 * len(table), 4), np.int64)
    cursors = np.zeros((len(table), 2), np.int64)
    count, width = _lay_out(table, offsets, blocks.cells, start, owners, cursors, runs, reference_columns)
    codes = np.full((height, width), ABSENT, np.uint8)
    _fill(table, offsets, blocks.species, blocks.cells, runs[:count], rows, codes)
    return AssembledColumns(chrom, start, codes, reference_columns, reference_row, coverage)


@bare_kernel
def _claim(table: np.ndarray, order: np.ndarray, start: int, owners: np.ndarray, coverage: np.ndarray) -> bool:
    """Give each base to the last block in `order` that covers it. Returns whether any blocks overlap."""
    most = 0
    for block in order:
        first = np.uintp(table[block, START] - start)
        for index in range(first, first + np.uintp(table[block, BASES])):
            owners[index] = block
            coverage[index] += 1
            most = max(most, coverage[index])
    return most > 1


@bare_kernel
def _checksums(table: np.ndarray, offsets: np.ndarray, species: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    for block in range(len(table)):
        width = table[block, WIDTH]
        for row in range(table[block, HEIGHT]):
            digest = np.uint64(species[offsets[0, block] + row]) + np.uint64(1)
            for cell in cells[offsets[1, block] + row * width :][:width]:
                digest = (digest + np.uint64(cell)) * np.uint64(0x9E3779B97F4A7C15)
                digest ^= digest >> np.uint64(29)
            out[block] += digest


@bare_kernel
def _lay_out(
    table: np.ndarray,
    offsets: np.ndarray,
    cells: np.ndarray,
    start: int,
    owners: np.ndarray,
    cursors: np.ndarray,
    runs: np.ndarray,
    reference_columns: np.ndarray,
) -> tuple[int, int]:
    """List the runs of columns as (block, its first column, columns, the tile's first column).

    `cursors` holds how many bases and columns of each block have been passed. Returns the runs and the tile's width.
    """
    count = width = base = 0
    while base < len(owners):
        block = owners[base]
        if block < 0:
            reference_columns[base] = width
            base, width = base + 1, width + 1
            continue
        reference = cells[offsets[1, block] :][: table[block, WIDTH]]
        passed, column = cursors[block, 0], cursors[block, 1]
        wanted = start + base - table[block, START]
        while wanted > 0 and (passed < wanted or reference[column] == GAP):
            passed += reference[column] != GAP
            column += 1
        first = column
        while column < len(reference):
            if reference[np.uintp(column)] != GAP:
                if owners[np.uintp(base)] != block:
                    break
                reference_columns[np.uintp(base)] = width + column - first
                base, passed = base + 1, passed + 1
            column += 1
        cursors[block, 0], cursors[block, 1] = passed, column
        runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = block, first, column - first, width
        count, width = count + 1, width + column - first
    return count, width


@bare_kernel
def _fill(
    table: np.ndarray,
    offsets: np.ndarray,
    species: np.ndarray,
    cells: np.ndarray,
    runs: np.ndarray,
    rows: np.ndarray,
    codes: np.ndarray,
) -> None:
    for run in range(len(runs)):
        block, first, length, column = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        reference = cells[offsets[1, block] + first :]
        for index in range(table[block, HEIGHT]):
            row = rows[species[offsets[0, block] + index]]
            if row >= 0:
                source, target = reference[index * table[block, WIDTH] :], codes[row, column:]
                mask = np.uint8(255 if index else 0)
                for cell in range(np.uintp(length)):
                    target[cell] = source[cell] ^ (reference[cell] & mask)
