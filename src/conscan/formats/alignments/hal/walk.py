"""Mapping windows of the reference across one branch of the tree, by runs.

A parent's segment links to one copy in a child, the canonical one; the other copies are on a ring with it.

A run is columns whose bases follow each other in one genome. A base's *place* is its position on the genome's axis,
or ``~position`` on the minus strand, so that on either strand the next column has the next place.
"""

from typing import NamedTuple

import numpy as np

from conscan.accelerate import bare_kernel, inline, subroutine
from conscan.formats.alignments.hal.slabs import (
    HIGH,
    LOW,
    ONE_WAY,
    OPEN_RING,
    OUTSIDE,
    RECORD_BYTES,
    RECORDS,
    STAMP,
    UNCOVERED,
    UNEQUAL,
    Slabs,
    fail,
    integer,
    record,
)

#: The order of `conscan.formats.row_names.PARALOG_RULES`.
ALL, ONLY_ORTHOLOGS, NO_DUPES = range(3)
#: Fields of a run. Its hint is a segment at or before its lowest position, from which a search starts: a top segment
#: if the run is to climb, and else a bottom segment.
COLUMN, PLACE, LENGTH, HINT = range(4)
#: What a climb makes of a child's runs: those in the parent, to climb on and to descend; and the child's other copies.
TO_CLIMB, TO_DESCEND, COPIES = range(3)
#: Fields of a branch: the numbers in `Slabs.arrays` of the parent's bottom segments and of the child's top segments;
#: and where a bottom segment holds its link to this child, the link's flag, and its own top hint.
BOTTOMS, TOPS, LINK, FLAG, TOP_HINT = range(5)
#: Offsets in a top segment.
_BOTTOM_HINT, _NEXT_COPY, _PARENT_SEGMENT, _REVERSED = 8, 16, 24, 32
_MAX_POSITION = 1 << 48
#: Two runs that are fewer bases apart are likely to pass through one collinear stretch. A dispersed copy is seldom
#: broken into so many runs.
_CLOSE, _MANY = 200, 4


class TooManyRuns(Exception):
    """The room for runs is full."""


class GenomeRuns(NamedTuple):
    """One genome's runs in each window. Columns count from the start of their window."""

    table: np.ndarray
    #: (windows + 1,) where each window's runs start in `table`, and the last end.
    borders: np.ndarray


@inline
def _start(slabs: Slabs, array: int, segment: int) -> int:
    return integer(slabs, record(slabs, array, segment))


@subroutine
def _search(slabs: Slabs, array: int, position: int, low: int) -> int:
    """The segment that holds `position`, by doubling steps from the hint `low` and then by bisection."""
    last = slabs.arrays[array, RECORDS] - 1
    if not 0 <= low < last or _start(slabs, array, low) > position:
        low = 0
    high, step = low + 1, 1
    while high < last and _start(slabs, array, high) <= position:
        low, high, step = high, min(high + step, last), 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _start(slabs, array, middle) <= position else (low, middle)
    return low


@inline
def _locate(slabs: Slabs, array: int, position: int, segment: int) -> tuple[int, int, int]:
    """The segment that holds `position`, its start and its end. It is often the one given."""
    start = end = 0
    if 0 <= segment < slabs.arrays[array, RECORDS] - 1:
        start, end = _start(slabs, array, segment), _start(slabs, array, segment + 1)
    if not start <= position < end:
        segment = _search(slabs, array, position, segment)
        start, end = _start(slabs, array, segment), _start(slabs, array, segment + 1)
    if not 0 <= start <= position < end <= _MAX_POSITION:
        fail(slabs, array, UNCOVERED)
    return segment, start, end


@inline
def _linked(slabs: Slabs, array: int, segment: int, size: int) -> tuple[int, int]:
    """The start of a segment that must have `size` bases, and where its record lies."""
    # Before any arithmetic: the compiler assumes that a sum does not overflow, and would drop later checks.
    if not 0 <= segment < slabs.arrays[array, RECORDS] - 1:
        fail(slabs, array, OUTSIDE)
    end = _start(slabs, array, segment + 1)
    at = record(slabs, array, segment)
    start = integer(slabs, at)
    if not 0 <= start <= _MAX_POSITION or end != start + size:
        fail(slabs, array, UNEQUAL)
    return start, at


@inline
def _lowest(run: np.ndarray) -> int:
    """The lowest position of a run."""
    return run[PLACE] if run[PLACE] >= 0 else -run[PLACE] - run[LENGTH]


@inline
def _cut(run: np.ndarray, position: int, start: int, end: int) -> tuple[int, int, int]:
    """Of a run, the bases from `position` on that lie in a segment: their column, place in the segment, and number."""
    length = min(end, _lowest(run) + run[LENGTH]) - position
    place = position if run[PLACE] >= 0 else -position - length
    return run[COLUMN] + place - run[PLACE], place - start if place >= 0 else place + start, length


@inline
def _across(offset: int, start: int, size: int, is_reversed: bool) -> int:
    """From a place within a segment to the place in a linked one. A reversal takes position k to size - 1 - k."""
    if is_reversed:
        offset += -size if offset >= 0 else size
    return offset + start if offset >= 0 else offset - start


@inline
def _add(runs: np.ndarray, first: int, used: int, new: tuple[int, int, int, int]) -> int:
    """Append a run, or join it to the last one if that is `first` or later. Returns the runs used."""
    column, place, length, hint = new
    if used > first:
        last = runs[np.uintp(used - 1)]
        touches = last[COLUMN] + last[LENGTH] == column or column + length == last[COLUMN]
        if touches and last[PLACE] - last[COLUMN] == place - column and (last[PLACE] < 0) == (place < 0):
            last[COLUMN], last[PLACE] = min(last[COLUMN], column), min(last[PLACE], place)
            last[LENGTH], last[HINT] = last[LENGTH] + length, min(last[HINT], hint)
            return used
    if used == len(runs):
        raise TooManyRuns
    for field in range(len(new)):
        runs[np.uintp(used), field] = new[field]
    return used + 1


@subroutine
def _add_copies(
    slabs: Slabs, runs: np.ndarray, used: int, tops: int, segment: int, size: int, cut: tuple[int, int, int]
) -> int:
    """Append the bases `cut` from a top segment as they lie in the other segments of its ring."""
    column, offset, length = cut
    at = record(slabs, tops, segment)
    parent, is_reversed = integer(slabs, at + _PARENT_SEGMENT), slabs.ring[at + _REVERSED] != 0
    copy, landmark, steps = integer(slabs, at + _NEXT_COPY), segment, 0
    while copy != segment:
        start, at = _linked(slabs, tops, copy, size)
        if copy == landmark or integer(slabs, at + _PARENT_SEGMENT) != parent:
            fail(slabs, tops, OPEN_RING)
        place = _across(offset, start, size, is_reversed != (slabs.ring[at + _REVERSED] != 0))
        used = _add(runs, used, used, (column, place, length, integer(slabs, at + _BOTTOM_HINT)))
        steps += 1
        if steps & steps - 1 == 0:  # Brent's test for a loop that misses the start
            landmark = copy
        copy = integer(slabs, at + _NEXT_COPY)
    return used


@inline
def _collinear(slabs: Slabs, branch: np.ndarray, segment: int, top: int, stop: int, horizon: int) -> tuple[int, int]:
    """Go on from a linked pair of segments, whose slabs are current, while the next pair simply continues it.

    `stop` is the end of the parent's `segment`. Returns the last such segment in these slabs, or the first that
    reaches `horizon`, and its end. Whatever is in any way unusual is left to the caller's checks.
    """
    bottoms, tops = slabs.arrays[branch[BOTTOMS]], slabs.arrays[branch[TOPS]]
    if min(bottoms[STAMP], tops[STAMP]) < slabs.oldest[0] or segment < bottoms[LOW] or top < tops[LOW]:
        return segment, stop
    last, step, top_step = min(bottoms[HIGH], tops[HIGH] - top + segment) - 2, bottoms[RECORD_BYTES], tops[RECORD_BYTES]
    above = (bottoms[STAMP] & len(slabs.ring) - 1) + (segment + 1 - bottoms[LOW]) * step
    below = (tops[STAMP] & len(slabs.ring) - 1) + (top + 1 - tops[LOW]) * top_step
    while segment < last and stop < horizon:
        size = integer(slabs, above + step) - stop
        differs = integer(slabs, above + branch[LINK]) ^ top + 1 | integer(slabs, below + _PARENT_SEGMENT) ^ segment + 1
        differs |= integer(slabs, below + top_step) - integer(slabs, below) ^ size | ~integer(slabs, below + _NEXT_COPY)
        if differs | slabs.ring[np.uintp(above + branch[FLAG])] or not 0 < size < _MAX_POSITION:
            break
        segment, top, stop, above, below = segment + 1, top + 1, stop + size, above + step, below + top_step
    return segment, stop


@inline
def _horizon(runs: np.ndarray, index: int) -> int:
    """How far to scan from a run: to the end of those that follow it closely, or without limit if they are many."""
    end = _lowest(runs[index]) + runs[index, LENGTH]
    for following in range(index + 1, min(index + 1 + _MANY, len(runs))):
        start = _lowest(runs[following])
        if not 0 <= start - end < _CLOSE:
            return end
        end = start + runs[following, LENGTH]
    return _MAX_POSITION


@subroutine
def _descend(slabs: Slabs, branch: np.ndarray, paralogs: int, given: np.ndarray, runs: np.ndarray, used: int) -> int:
    """Append the parent's `given` runs as they lie in the child."""
    bottoms, tops, link, flag, opened = branch[BOTTOMS], branch[TOPS], branch[LINK], branch[FLAG], used
    if slabs.arrays[bottoms, RECORDS] < 2:
        return used
    # The parent's bases from `start` to `stop` lie at `origin` in the child. Many runs pass through one such stretch,
    # of which `last` is the last bottom segment. It is empty unless it has one copy, on the same strand.
    start = stop = last = origin = hint = 0
    for index in range(len(given)):
        run = given[np.uintp(index)]
        position, segment = _lowest(run), run[HINT]
        run_end = position + run[LENGTH]
        while position < run_end:
            if start <= position < stop:
                column, offset, length = _cut(run, position, start, stop)
                used = _add(runs, opened, used, (column, _across(offset, origin, 0, False), length, hint))
                position += length
                continue
            if position >= stop > 0:
                segment = max(segment, last + 1)
            segment, start, stop = _locate(slabs, bottoms, position, segment)
            last, at = segment, record(slabs, bottoms, segment)
            top, is_reversed = integer(slabs, at + link), slabs.ring[np.uintp(at + flag)] != 0
            column, offset, length = _cut(run, position, start, stop)
            if top != -1:
                origin, at = _linked(slabs, tops, top, stop - start)
                if integer(slabs, at + _PARENT_SEGMENT) != segment:
                    fail(slabs, tops, ONE_WAY)
                hint = integer(slabs, at + _BOTTOM_HINT)
                has_copies = paralogs != NO_DUPES and integer(slabs, at + _NEXT_COPY) != -1
                if not is_reversed and not has_copies:
                    last, stop = _collinear(slabs, branch, segment, top, stop, _horizon(given, index))
                    continue
                place = _across(offset, origin, stop - start, is_reversed)
                used = _add(runs, opened, used, (column, place, length, hint))
                if has_copies:
                    cut = column, _across(offset, 0, stop - start, is_reversed), length
                    used = _add_copies(slabs, runs, used, tops, top, stop - start, cut)
            position, start = position + length, stop
    return used


@subroutine
def _climb(
    slabs: Slabs, branch: np.ndarray, paralogs: int, given: np.ndarray, runs: np.ndarray, used: int, result: int
) -> int:
    """Append the child's `given` runs as they lie in the parent, or else in the child's own other copies."""
    bottoms, tops, opened = branch[BOTTOMS], branch[TOPS], used
    if slabs.arrays[tops, RECORDS] < 2:
        return used
    for index in range(len(given)):
        run = given[index]
        position, segment = _lowest(run), run[HINT]
        while position < _lowest(run) + run[LENGTH]:
            segment, start, stop = _locate(slabs, tops, position, segment)
            column, offset, length = _cut(run, position, start, stop)
            at = record(slabs, tops, segment)
            bottom, is_reversed = integer(slabs, at + _PARENT_SEGMENT), slabs.ring[at + _REVERSED] != 0
            if result == COPIES and integer(slabs, at + _NEXT_COPY) != -1:
                used = _add_copies(slabs, runs, used, tops, segment, stop - start, (column, offset, length))
            elif result != COPIES and bottom != -1:
                origin, at = _linked(slabs, bottoms, bottom, stop - start)
                if paralogs != NO_DUPES or integer(slabs, at + branch[LINK]) == segment:
                    place = _across(offset, origin, stop - start, is_reversed)
                    hint = integer(slabs, at + branch[TOP_HINT]) if result == TO_CLIMB else bottom
                    used = _add(runs, opened, used, (column, place, length, hint))
            position, segment = position + length, segment + 1
    return used


@bare_kernel
def descend(
    slabs: Slabs, branches: np.ndarray, paralogs: int, given: GenomeRuns, tables: np.ndarray, borders: np.ndarray
) -> None:
    """Map a parent's runs into the child of each branch. `tables` and `borders` get a `GenomeRuns` for each.

    The children take turns in each window, while the parent's segments are at hand.
    """
    for window in range(len(given.borders) - 1):
        runs = given.table[given.borders[window] : given.borders[window + 1]]
        for child in range(len(branches)):
            used = borders[child, window]
            borders[child, window + 1] = _descend(slabs, branches[child], paralogs, runs, tables[child], used)


@bare_kernel
def climb(
    slabs: Slabs, branch: np.ndarray, paralogs: int, given: GenomeRuns, tables: np.ndarray, borders: np.ndarray
) -> None:
    """Map a child's runs into its parent and into its other copies. `tables` and `borders` get the three results."""
    for window in range(len(given.borders) - 1):
        runs = given.table[given.borders[window] : given.borders[window + 1]]
        for result in range(COPIES + 1 if paralogs == ALL else COPIES):
            used = borders[result, window]
            borders[result, window + 1] = _climb(slabs, branch, paralogs, runs, tables[result], used, result)
