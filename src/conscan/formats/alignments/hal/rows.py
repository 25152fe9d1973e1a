"""From a genome's runs to its row.

HAL has no blocks, so `duplicates` decides for each *stretch*: columns over which a species has the same copies, each
without a break. It has no gaps either. A species gets them where it lacks at most MAX_DELETION columns, and its bases
on both sides follow each other; anywhere else it is absent.
"""

from typing import NamedTuple

import numpy as np

from conscan.accelerate import inline, kernel, subroutine
from conscan.accelerate.vector import LANES, less_bits, load, lowest_bit, splat, store
from conscan.formats.alignments import fields as f
from conscan.formats.alignments.hal.slabs import HIGH, LOW, Slabs, record
from conscan.formats.alignments.hal.walk import COLUMN, LENGTH, PLACE, GenomeRuns
from conscan.phylo.codes import ABSENT, GAP

MAX_DELETION = 100
#: Fields of a window, which is a tile with its margins: where it starts on the reference's axis, its width, its
#: columns that are the tile, and where it starts when all windows are laid end to end.
POSITION, WIDTH, FIRST, LAST, OFFSET = range(5)
#: In `_Row.codes`, a column that no copy covers.
_HOLE = ABSENT + 1
#: Bases that are copied at a time where too many do no harm. Most runs are shorter.
_STRIDE = 4 * LANES


class Sweep(NamedTuple):
    """What the rows of some windows have in common. The reference's row is made first, and fills `reference`."""

    windows: np.ndarray
    #: The index of the rule in DUPLICATE_RULES, and what was met, by the fields of COUNTS.
    rule: int
    counts: np.ndarray
    #: The reference's codes in the windows, end to end.
    reference: np.ndarray


class _Row(NamedTuple):
    """A species's row in the making. The arrays have an item for each column of the window, and some spare."""

    #: The number of its DNA in `Slabs.arrays`, and the columns that are stored and counted.
    dna: int
    first: int
    last: int
    codes: np.ndarray
    reference: np.ndarray
    #: (2, words) with a bit for each column: whether one copy covers it, and whether several do.
    covered: np.ndarray
    #: Where a copy that was kept starts in this column, its place; where one ends before it, the place that is next.
    entering: np.ndarray
    leaving: np.ndarray


@inline
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    """Runs are too short for the compiler's own vectors."""
    if count >= LANES:
        for index in range(0, count, LANES):
            store(target, min(index, count - LANES), load(source, min(index, count - LANES)))
    else:
        for index in range(count):
            target[index] = source[index]


@inline
def _next_below(values: np.ndarray, at: int, bound: int) -> int:
    """The first index from `at` on with a value below `bound`. There is one, and LANES more items follow it."""
    while True:
        bits = less_bits(load(values, at), bound)
        if bits:
            return at + lowest_bit(bits)
        at += LANES


@inline
def _fetch(slabs: Slabs, dna: int, place: int, target: np.ndarray) -> None:
    """Fill `target` with the bases from `place` on."""
    done, fields = 0, slabs.arrays[dna]
    while done < len(target):
        position = place + done if place >= 0 else ~(place + done)
        at = record(slabs, dna, position)
        count = min(len(target) - done, fields[HIGH] - position if place >= 0 else position + 1 - fields[LOW])
        out = target[done:]
        if place >= 0:
            _copy(slabs.ring[at:], out, count)
        else:
            for index in range(count):
                code = slabs.ring[at - index]
                out[index] = 3 - code if code < GAP else code
        done += count


@kernel
def _joined(runs: np.ndarray) -> np.ndarray:
    """The runs, with all that continue each other made one."""
    runs = runs[np.argsort(runs[:, COLUMN], kind="mergesort")]
    runs = runs[np.argsort(runs[:, PLACE] - runs[:, COLUMN], kind="mergesort")]
    count = 1
    for index in range(1, len(runs)):
        last, run = runs[count - 1], runs[index]
        if run[COLUMN] - last[COLUMN] == last[LENGTH] == run[PLACE] - last[PLACE] and run[PLACE] != 0:
            last[LENGTH] += run[LENGTH]
        else:
            for field in range(len(run)):
                runs[count, field] = run[field]
            count += 1
    return runs[:count]


@subroutine
def _offer_copy(
    row: _Row, run: np.ndarray, copy: np.ndarray, joins: np.ndarray, ranks: np.ndarray, sweep: Sweep
) -> int:
    """Let a copy compete in each of its stretches. Returns the cells that it masks.

    `joins` is 0 at the stretches' borders. At a stretch's first column, `ranks` has the merit and the position of the
    copy that leads; the merit is -1 if there is none.
    """
    masked, start = 0, run[COLUMN]
    while start < run[COLUMN] + run[LENGTH]:
        end, merit = _next_below(joins, start + 1, 1), 0
        offered, kept, own = copy[start:end], row.codes[start:end], row.reference[start:end]
        if sweep.rule == f.BEST and row.covered[1, start >> 6] >> (start & 63) & 1:  # matches decide, then bases
            for column in range(len(offered)):
                merit += (offered[column] < GAP) * (1 + 2**32 * (offered[column] == own[column]))
        place, rank = run[PLACE] + start - run[COLUMN], ranks[start]
        position = max(place, ~place) * (-1 if sweep.rule == f.LAST else 1)
        is_first, leads = rank[0] < 0, merit > rank[0] or (merit == rank[0] and position < rank[1])
        if leads:
            rank[0], rank[1], row.entering[start], row.leaving[end] = merit, position, place, place + end - start
        sweep.counts[f.DUPLICATES] += not is_first and start < row.last and end > row.first
        if is_first or (leads and sweep.rule != f.MASK):
            _copy(offered, kept, end - start)
        elif sweep.rule == f.MASK:
            for column in range(len(kept)):
                if kept[column] != offered[column] and kept[column] != ABSENT:
                    kept[column] = ABSENT
                    masked += row.first <= start + column < row.last
        start = end
    return masked


@subroutine
def _count_votes(row: _Row, votes: np.ndarray) -> int:
    """Give each column with votes the base that most copies have. Returns the ties, masked."""
    ties = 0
    for column in range(len(votes)):
        most = 0
        for code in range(GAP):
            if votes[column, code] and votes[column, code] >= most:
                row.codes[column], most = code if votes[column, code] > most else ABSENT, votes[column, code]
        ties += most > 0 and row.codes[column] == ABSENT and row.first <= column < row.last
    return ties


@kernel
def _resolve_copies(slabs: Slabs, row: _Row, runs: np.ndarray, sweep: Sweep) -> int:
    """Lay out the runs that overlap another. Returns the cells masked."""
    runs, size, masked = _joined(runs), len(row.entering), 0
    joins, ranks, copy = np.empty(size + LANES, np.uint8), np.empty((size, 2), np.int64), np.empty(size, np.uint8)
    for column in range(size):
        joins[column] = 1
    votes = np.zeros((size if sweep.rule == f.CONSENSUS else 0, GAP + 1), np.int32)
    for run in runs:
        for column in (run[COLUMN], run[COLUMN] + run[LENGTH]):
            joins[column], ranks[column, 0] = 0, -1
    for run in runs:
        _fetch(slabs, row.dna, run[PLACE], copy[run[COLUMN] :][: run[LENGTH]])
        masked += _offer_copy(row, run, copy, joins, ranks, sweep)
        for column in range(run[COLUMN], run[COLUMN] + run[LENGTH] * (sweep.rule == f.CONSENSUS)):
            votes[column, min(copy[column], GAP)] += 1
    return masked + _count_votes(row, votes)


@inline
def _bits(word: int, start: int, end: int) -> int:
    """Those of this word's 64 columns that lie from `start` to `end`."""
    return -1 << max(start - 64 * word, 0) & ~(-2 << min(end - 1 - 64 * word, 63))


@inline
def _fetch_at_end(slabs: Slabs, row: _Row, place: int, start: int, end: int) -> None:
    """As `_fetch`, where only holes follow. So it may copy too much and mend that, which spares most branches."""
    at = record(slabs, row.dna, max(place, ~place))
    if place < 0 or place + end - start > slabs.arrays[row.dna, HIGH] or at + end - start + _STRIDE > len(slabs.ring):
        _fetch(slabs, row.dna, place, row.codes[start:end])
        return
    for column in range(start, end, _STRIDE):
        for lane in range(0, _STRIDE, LANES):
            store(row.codes, column + lane, load(slabs.ring, at + column - start + lane))
    for lane in range(0, _STRIDE, LANES):
        store(row.codes, end + lane, splat(row.codes, _HOLE))


@subroutine
def _lay_out_in_order(slabs: Slabs, row: _Row, runs: np.ndarray, ordered: np.ndarray, doubtful: np.ndarray) -> bool:
    """Lay out each run that starts past all that were laid out, as most do. Returns whether any run covers the block.

    `doubtful` gets the other runs and those that they overlap. `ordered` is room for an index of each run.
    """
    codes, count, reached, is_present = row.codes, 0, 0, False
    for column in range(len(row.entering)):
        codes[column] = _HOLE
    for index in range(len(runs)):
        start, place, end = runs[index, COLUMN], runs[index, PLACE], runs[index, COLUMN] + runs[index, LENGTH]
        doubtful[index], is_present = start < reached, is_present | (start < row.last) & (end > row.first)
        if start >= reached:
            _fetch_at_end(slabs, row, place, start, end)
            row.entering[np.uintp(start)], row.leaving[np.uintp(end)] = place, place + end - start
            ordered[np.uintp(count)], count, reached = index, count + 1, end
    codes[len(row.entering)] = ABSENT  # where any search for the end of a hole stops
    position = 0
    for index in range(len(runs)):
        if position < count and ordered[position] == index:
            position += 1
        else:
            _doubt_overlapped(runs, ordered[:count], runs[index], doubtful)
    return is_present


@inline
def _doubt_overlapped(runs: np.ndarray, ordered: np.ndarray, run: np.ndarray, doubtful: np.ndarray) -> None:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if runs[ordered[middle], COLUMN] + runs[ordered[middle], LENGTH] <= run[COLUMN]:
            low = middle + 1
        else:
            high = middle
    while low < len(ordered) and runs[ordered[low], COLUMN] < run[COLUMN] + run[LENGTH]:
        doubtful[ordered[low]] = True
        low += 1


@subroutine
def _lay_out_doubtful(slabs: Slabs, row: _Row, runs: np.ndarray, overlaps: np.ndarray) -> None:
    """Lay out the runs that overlap no other, and mark the rest in `overlaps`."""
    once, twice = row.covered[0], row.covered[1]
    for word in range(len(once)):
        once[word] = twice[word] = 0
    for index in range(len(runs)):
        start, end = runs[index, COLUMN], runs[index, COLUMN] + runs[index, LENGTH]
        for word in range(start >> 6, end + 63 >> 6):
            twice[word] |= once[word] & _bits(word, start, end)
            once[word] |= _bits(word, start, end)
    for index in range(len(runs)):
        start, place, end = runs[index, COLUMN], runs[index, PLACE], runs[index, COLUMN] + runs[index, LENGTH]
        shared = 0
        for word in range(start >> 6, end + 63 >> 6):
            shared |= twice[word] & _bits(word, start, end)
        overlaps[index] = shared != 0
        if not shared:
            _fetch(slabs, row.dna, place, row.codes[start:end])
            row.entering[start], row.leaving[end] = place, place + end - start


@subroutine
def _mark_deletions(row: _Row, runs: np.ndarray) -> bool:
    """Returns whether any reaches into the block."""
    codes, width, is_present = row.codes, len(row.entering) - 1, False
    for index in range(len(runs)):
        start = runs[index, COLUMN] + runs[index, LENGTH]
        end = _next_below(codes, start, _HOLE)
        if start < end <= min(start + MAX_DELETION, width - 1) and row.entering[end] == row.leaving[start] != 0:
            is_present |= start < row.last and end > row.first
            for column in range(start, end):
                codes[np.uintp(column)] = GAP
    return is_present


@subroutine
def _store(row: _Row, is_reference: bool, cells: np.ndarray) -> int:
    """Write the tile's cells, as `Blocks` has them. Returns how many are covered and yet no base."""
    codes, reference = row.codes[row.first : row.last], row.reference[row.first :]
    missing, bits = np.int32(0), np.uint8(0 if is_reference else 7)
    for column in range(len(codes)):
        cells[column] = min(codes[column], np.uint8(ABSENT)) ^ reference[column] & bits
        missing = np.int32(missing + (codes[column] == ABSENT))
    return int(missing)


@kernel
def _chosen(runs: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """``runs[is_chosen]``, which numba compiles to something slow."""
    chosen, count = np.empty((len(runs), runs.shape[1]), np.int64), 0
    for index in range(len(runs)):
        if is_chosen[index]:
            for field in range(runs.shape[1]):
                chosen[count, field] = runs[index, field]
            count += 1
    return chosen[:count]


@kernel
def make_row(
    slabs: Slabs, sweep: Sweep, dna: int, given: GenomeRuns, is_reference: bool, cells: np.ndarray, present: np.ndarray
) -> None:
    """Fill `cells` with a genome's tiles end to end. `present` marks those that have it. No other is written."""
    widest, done = sweep.windows[:, WIDTH].max(), 0
    codes = np.empty(widest + 1 + _STRIDE, np.uint8)
    entering, leaving = np.empty(widest + 1, np.int64), np.empty(widest + 1, np.int64)
    for number, window in enumerate(sweep.windows):
        width, runs = window[WIDTH], given.table[given.borders[number] : given.borders[number + 1]]
        reference, covered = sweep.reference[window[OFFSET] :][:width], np.empty((2, width // 64 + 1), np.int64)
        row = _Row(dna, window[FIRST], window[LAST], codes, reference, covered, entering[: width + 1], leaving)
        if is_reference:
            _fetch(slabs, dna, window[POSITION], reference)
        is_doubtful, masked = np.empty(len(runs), np.bool_), 0
        is_present = _lay_out_in_order(slabs, row, runs, np.empty(len(runs), np.int64), is_doubtful)
        doubtful = _chosen(runs, is_doubtful)
        overlaps = np.empty(len(doubtful), np.bool_)
        _lay_out_doubtful(slabs, row, doubtful, overlaps)
        if overlaps.any():
            masked = _resolve_copies(slabs, row, _chosen(doubtful, overlaps), sweep)
        if is_reference and sweep.rule != f.MASK:  # the reference keeps its own bases
            _copy(reference, codes, width)
            masked = 0
        present[number] = _mark_deletions(row, runs) or is_present
        if present[number]:
            sweep.counts[f.AMBIGUOUS] += _store(row, is_reference, cells[done:]) - masked
            sweep.counts[f.MASKED] += masked
        if is_reference:  # the other rows are stored against what was kept
            _copy(codes, reference, width)
        done += row.last - row.first
