"""Laying stored blocks out as a tile of columns."""

from dataclasses import dataclass

import numpy as np

from conscan.accelerate import bare_kernel, inline, kernel
from conscan.accelerate.vector import LANES, bitwise_xor, less_bits, load, store, where_less
from conscan.alignment.blocks import BASES, HEIGHT, ORIGIN, START, WIDTH, Blocks, block_offsets
from conscan.alignment.columns import Columns
from conscan.phylo.codes import ABSENT, GAP

_LANE_NUMBERS = np.arange(LANES, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class AssembledColumns(Columns):
    #: (end - start,) how many blocks cover each reference base.
    coverage: np.ndarray


def assemble(blocks: Blocks, chrom: str, rows: np.ndarray, height: int, reference_row: int) -> AssembledColumns:
    """Lay one tile's blocks out as columns. `rows` gives each species's row among `height`, or -1 to leave it out.

    Where blocks overlap, a base goes to the block with most rows, then to the one that starts first, then by a
    checksum of the content: never by the order of the input.
    """
    table, species, cells = blocks.table, blocks.species, blocks.cells
    offsets, start, owners, coverage, overlapping = _claim(table, np.arange(len(table)))
    if overlapping:
        checksums = np.zeros(len(table), np.uint64)
        _checksums(table, offsets, species, cells, checksums)
        owners = _claim(table, np.lexsort((checksums, -table[:, ORIGIN], table[:, HEIGHT])))[2]
    codes, columns, present, scorable = _build(
        table, offsets, species, cells, start, owners, rows, height, reference_row
    )
    tile = AssembledColumns(chrom, start, codes, columns, reference_row, coverage)
    vars(tile).update(present=present, scorable=scorable)  # cached properties, known here without a pass over all rows
    return tile


@kernel
def _claim(table: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, int, np.ndarray, np.ndarray, bool]:
    """Give each base to the last block in `order` that covers it.

    Returns `block_offsets`, the first base, each base's block (or -1) and coverage, and whether any blocks overlap.
    """
    start = end = table[0, START]
    for block in range(len(table)):
        start, end = min(start, table[block, START]), max(end, table[block, START] + table[block, BASES])
    owners, coverage, most = np.full(end - start, -1, np.int32), np.zeros(end - start, np.int32), 0
    for block in order:
        first = np.uintp(table[block, START] - start)
        for index in range(first, first + np.uintp(table[block, BASES])):
            owners[index] = block
            coverage[index] += 1
            most = max(most, coverage[index])
    return block_offsets(table), start, owners, coverage, most > 1


@kernel
def _build(
    table: np.ndarray,
    offsets: np.ndarray,
    species: np.ndarray,
    cells: np.ndarray,
    start: int,
    owners: np.ndarray,
    rows: np.ndarray,
    height: int,
    reference_row: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `codes`, `reference_columns`, `present` and `scorable` of `Columns`, in one call without the lock."""
    columns, runs = np.empty(len(owners), np.int64), np.empty((2 * len(table), 4), np.int64)
    count, width = _lay_out(table, offsets, cells, start, owners, np.zeros((len(table), 2), np.int64), runs, columns)
    codes, present = np.full((height, width), ABSENT, np.uint8), np.zeros(width, np.int32)
    _fill(table, offsets, species, cells, runs[:count], rows, codes, present)
    scorable = np.empty(len(columns), np.bool_)
    for base, column in enumerate(columns):
        scorable[base] = present[column] > (reference_row >= 0 and codes[reference_row, column] != ABSENT)
    return codes, columns, present, scorable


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
    present: np.ndarray,
) -> None:
    for run in range(len(runs)):
        block, first, length, column = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        reference, counts, filled = cells[offsets[1, block] + first :], present[column : column + length], 0
        for index in range(table[block, HEIGHT]):
            row = rows[species[offsets[0, block] + index]]
            if row >= 0:
                filled += 1
                source, target = reference[index * table[block, WIDTH] :], codes[row, column:]
                if _copy_row(source, reference, index > 0, target, length):
                    for cell in range(length):
                        counts[cell] -= target[cell] == ABSENT
        for cell in range(length):
            counts[cell] += filled


@inline
def _copy_row(source: np.ndarray, reference: np.ndarray, is_xored: bool, target: np.ndarray, length: int) -> bool:
    """Decode `length` cells. Returns whether any is ABSENT. Blocks are short, so the last vector is a partial one."""
    done = absent = 0
    while done < length and done + LANES <= min(len(source), len(target)):
        found = bitwise_xor(load(source, done), load(reference, done)) if is_xored else load(source, done)
        inside = min(length - done, LANES)
        store(target, done, where_less(load(_LANE_NUMBERS, 0), inside, found, load(target, done)))
        absent |= ~less_bits(found, ABSENT) & (1 << inside) - 1
        done += LANES
    for cell in range(done, length):
        target[cell] = source[cell] ^ reference[cell] * is_xored
        absent |= target[cell] == ABSENT
    return absent != 0
