"""The compiled MAF parser: whole blocks of text in, `Blocks` arrays out. `reader` allocates and words the errors."""

import numpy as np

from conscan.accelerate import bare_kernel, inline
from conscan.accelerate.vector import (
    LANES,
    bitwise_xor,
    count_bits,
    less_bits,
    load,
    lowest_bit,
    splat,
    store,
    where_equal,
)
from conscan.alignment.blocks import BASES, HEIGHT, ORIGIN, START, WIDTH
from conscan.alignment.columns import TILE
from conscan.formats.chrom_sizes import MAX_CHROM_SIZE
from conscan.formats.maf.names import find_species, note_unknown
from conscan.phylo.codes import ABSENT, GAP

#: The text must end with a line end, and be followed by this many bytes; `matrix` and `cells` need as many spare.
PADDING = LANES
DUPLICATE_RULES = ("best", "mask", "first", "last")
_BEST, _MASK, _FIRST, _LAST = range(4)

#: Fields of `state`. After an error, LINE is the line at fault, and POSITION where it starts.
POSITION, LINE, USED_BLOCKS, USED_ROWS, USED_CELLS, FOUND, EXPECTED = range(7)
#: What `parse` returns.
OK, UNKNOWN_LINE, OUTSIDE_BLOCK, BAD_FIELDS, UNEQUAL_ROWS, BAD_LETTER, IN_DOUBT, TOO_LONG, TOO_MANY_ROWS = range(9)
#: Fields of `counts`, as run.json names them.
COUNTS = (
    "blocks read",
    "rows read",
    "reference bases read",
    "blocks skipped: no reference base",
    "blocks flipped to the plus strand",
    "rows ignored: not in the tree",
    "rows ignored: excluded",
    "rows skipped with their block",
    "duplicate rows resolved",
    "bases masked: copies disagree",
    "letters read as missing data",
    "rows repaired: size field",
    "rows repaired: source size",
    "i, e and q lines ignored",
)
_BLOCKS, _ROWS, _BASES, _SKIPPED, _FLIPPED, _UNKNOWN, _EXCLUDED, _ROWS_SKIPPED = range(8)
_DUPLICATES, _MASKED, _AMBIGUOUS, _WRONG_SIZE, _WRONG_SOURCE, _ANNOTATIONS = range(8, 14)
#: Fields of `sources`, one row an output block: the contig's name in the text, and what its row said.
NAME_START, NAME_END, SOURCE_SIZE, MINUS = range(4)
#: Fields of `rows`, one an 's' line of the current block.
ROW_FIELDS = 10
_SPECIES, _TEXT, _START, _SIZE, _MINUS, _SOURCE, _CONTIG, _NAME_END, _LINE, _LINE_START = range(ROW_FIELDS)

_INVALID = 8
_CODES = np.full((2, 256), _INVALID, np.uint8)  # for the plus strand, then complemented
_CODES[:, list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz.*?")] = ABSENT
_CODES[:, ord("-")] = GAP
_CODES[:, list(b"ACGTacgt")] = [[0, 1, 2, 3] * 2, [3, 2, 1, 0] * 2]
_COMMON = np.frombuffer(b"ACGTacgt-", np.uint8)
_NEWLINE, _RETURN, _SPACE, _TAB = b"\n\r \t"
_A, _S, _I, _E, _Q, _HASH, _PLUS, _DASH, _DOT, _STAR, _ZERO = b"asieq#+-.*0"
_HEADERS = np.frombuffer(b"track\0browser\0", np.uint8)


@inline
def _byte(text: np.ndarray, at: int) -> int:
    return text[np.uintp(at)]


@inline
def _find_below(text: np.ndarray, at: int, bound: int) -> int:
    while True:
        bits = less_bits(load(text, at), bound)
        if bits:
            return at + lowest_bit(bits)
        at += LANES


@inline
def _line_ends(text: np.ndarray, at: int) -> bool:
    return _byte(text, at) == _NEWLINE or _byte(text, at) == _RETURN


@inline
def _skip_blanks(text: np.ndarray, at: int) -> int:
    while True:
        letters = load(text, at)
        blanks = less_bits(bitwise_xor(letters, _SPACE), 1) | less_bits(bitwise_xor(letters, _TAB), 1)
        run = lowest_bit(~blanks)
        at += run
        if run < LANES:
            return at


@inline
def _number(text: np.ndarray, at: int) -> tuple[int, int]:
    """The next field as a number, or -1, and where it ends."""
    first = at = _skip_blanks(text, at)
    value = 0
    while _ZERO <= _byte(text, at) <= _ZERO + 9:
        value = value * 10 + (np.int64(_byte(text, at)) - _ZERO)
        at += 1
    return (value if 0 < at - first < 18 and _byte(text, at) <= _SPACE else -1), at


@inline
def _is_header(text: np.ndarray, at: int) -> bool:
    letter = 0 if _byte(text, at) == _HEADERS[0] else 6
    while _HEADERS[letter] and _byte(text, at) == _HEADERS[letter]:
        at, letter = at + 1, letter + 1
    return _HEADERS[letter] == 0 and _byte(text, at) <= _SPACE


@inline
def _translate(text: np.ndarray, first: int, flip: bool, target: np.ndarray, width: int) -> tuple[int, int, bool]:
    """Encode a row, and write up to LANES cells past it.

    Returns its gaps, its letters that are no base, and whether all its characters are valid.
    """
    gaps = ambiguous = invalid = 0
    for column in range(0, width, LANES):
        count = min(LANES, width - column)
        inside = (1 << count) - 1
        letters, codes = load(text, first + column), splat(target, _INVALID)
        for index in range(len(_COMMON)):
            codes = where_equal(letters, _COMMON[index], splat(target, _CODES[0, _COMMON[index]]), codes)
        if flip or inside & ~less_bits(codes, _INVALID):
            for at in range(column, column + count):
                target[at] = _CODES[int(flip), _byte(text, first + width - 1 - at if flip else first + at)]
            codes = load(target, column)
            invalid |= inside & ~less_bits(codes, _INVALID)
            ambiguous += count_bits(inside & ~less_bits(codes, ABSENT))
        store(target, column, codes)
        gaps += count_bits(inside & less_bits(codes, ABSENT) & ~less_bits(codes, GAP))
    return gaps, ambiguous, invalid == 0


@bare_kernel
def _resolve(kept: np.ndarray, copy: np.ndarray, reference: np.ndarray, rule: int, is_reference: bool) -> int:
    """Fold a second row of a species into the first. Returns the cells masked."""
    masked = advantage = 0
    if rule == _MASK:
        for column in range(len(kept)):
            # The reference's gaps say which columns have a position, so they stay.
            if kept[column] != copy[column] and kept[column] != ABSENT and not (is_reference and kept[column] == GAP):
                kept[column] = ABSENT
                masked += 1
    elif rule != _FIRST and not is_reference:
        for column in range(len(kept)):  # matches decide, then bases
            for cell, sign in ((copy[column], 1), (kept[column], -1)):
                if cell < GAP:
                    advantage += sign * (1 + (np.int64(cell == reference[column]) << 32))
        if rule == _LAST or advantage > 0:
            for column in range(len(kept)):
                kept[column] = copy[column]
    return masked


@bare_kernel
def _dots_as_gaps(text: np.ndarray, first: int, flip: bool, reference: np.ndarray, excess: int) -> bool:
    """If the size field leaves out exactly the reference's '.' and '*', they have no position: make them gaps."""
    letters = text[first:][: len(reference)]
    for letter in letters:
        excess -= letter == _DOT or letter == _STAR
    if excess == 0:
        for column in range(len(letters)):
            if letters[column] == _DOT or letters[column] == _STAR:
                reference[len(letters) - 1 - column if flip else column] = GAP
    return excess == 0


@bare_kernel
def _encode_block(
    text: np.ndarray,
    rows: np.ndarray,
    anchor: int,
    width: int,
    rule: int,
    slots: np.ndarray,
    kept: np.ndarray,
    matrix: np.ndarray,
    counts: np.ndarray,
) -> tuple[int, int, int]:
    """Encode one row a species into `matrix`, the `anchor` row first, and list the species in `kept`.

    Returns the status, then the rows kept and the reference's bases, or after an error the row at fault and 0.
    """
    flip = rows[anchor, _MINUS] == 1
    height = bases = 0
    for turn in range(len(rows)):
        index = anchor if turn == 0 else turn - (turn <= anchor)
        row = rows[index]
        target = matrix[height * width :][:width]
        gaps, ambiguous, valid = _translate(text, row[_TEXT], flip, matrix[height * width :], width)
        if not valid:
            return BAD_LETTER, index, 0
        size = width - gaps
        if turn == 0:
            if size != row[_SIZE] and _dots_as_gaps(text, row[_TEXT], flip, target, size - row[_SIZE]):
                size = row[_SIZE]
            if flip and (size != row[_SIZE] or row[_START] + size > row[_SOURCE]):
                return IN_DOUBT, index, 0
            bases = size
        counts[_AMBIGUOUS] += ambiguous
        counts[_WRONG_SIZE] += size != row[_SIZE]
        counts[_WRONG_SOURCE] += row[_START] + size > row[_SOURCE]
        slot = slots[row[_SPECIES]]
        if slot < height and kept[slot] == row[_SPECIES]:
            counts[_DUPLICATES] += 1
            counts[_MASKED] += _resolve(matrix[slot * width :][:width], target, matrix, rule, slot == 0)
        else:
            slots[row[_SPECIES]], kept[height] = height, row[_SPECIES]
            height += 1
    return OK, height, bases


@bare_kernel
def _emit(
    matrix: np.ndarray,
    width: int,
    kept: np.ndarray,
    start: int,
    bases: int,
    state: np.ndarray,
    table: np.ndarray,
    species: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Append a block, cut where the reference crosses into another tile."""
    origin, end, first = start, start + bases, 0
    while start < end:
        stop, last = min(end, (start // TILE + 1) * TILE), width
        if stop < end:
            last, remaining = first, stop - start
            while remaining > 0 or matrix[last] == GAP:
                remaining -= matrix[last] != GAP
                last += 1
        entry = table[state[USED_BLOCKS]]
        entry[START], entry[BASES], entry[ORIGIN] = start, stop - start, origin
        entry[WIDTH], entry[HEIGHT] = last - first, len(kept)
        reference = matrix[first:]
        for row in range(len(kept)):
            species[state[USED_ROWS] + row] = kept[row]
            source, target = reference[row * width :], cells[state[USED_CELLS] :]
            for column in range(0, last - first, LANES):
                codes = load(source, column)
                store(target, column, bitwise_xor(codes, load(reference, column)) if row else codes)
            state[USED_CELLS] += last - first
        state[USED_BLOCKS] += 1
        state[USED_ROWS] += len(kept)
        start, first = stop, last


@bare_kernel
def _scan_block(
    text: np.ndarray,
    end: int,
    names: np.ndarray,
    name_bytes: np.ndarray,
    unknown: np.ndarray,
    rows: np.ndarray,
    state: np.ndarray,
    counts: np.ndarray,
) -> tuple[int, int, int]:
    """Read lines up to the second 'a' line. Returns the status, the rows listed (-1: no block) and their width."""
    at, count, width = state[POSITION], -1, -1
    while at < end:
        state[POSITION] = at
        if _byte(text, at) <= _SPACE:
            at = _skip_blanks(text, at)
        kind = _byte(text, at)
        one_letter = not _line_ends(text, at) and _byte(text, at + 1) <= _SPACE
        if one_letter and kind == _S:
            if count < 0:
                return OUTSIDE_BLOCK, 0, 0
            if count == len(rows):
                return TOO_MANY_ROWS, 0, 0
            row = rows[count]
            name = _skip_blanks(text, at + 1)
            row[_NAME_END] = _find_below(text, name, _SPACE + 1)
            row[_START], at = _number(text, row[_NAME_END])
            row[_SIZE], at = _number(text, at)
            at = _skip_blanks(text, at)
            strand = _byte(text, at)
            if strand != _PLUS and strand != _DASH:
                return BAD_FIELDS, 0, 0
            row[_MINUS] = strand == _DASH
            row[_SOURCE], at = _number(text, at + 1)
            row[_TEXT] = _skip_blanks(text, at)
            at = _find_below(text, row[_TEXT], _SPACE + 1)
            length = at - row[_TEXT]
            at = _skip_blanks(text, at)
            if min(row[_START], row[_SIZE], row[_SOURCE], length - 1) < 0 or not _line_ends(text, at):
                return BAD_FIELDS, 0, 0
            if width >= 0 and length != width:
                state[FOUND], state[EXPECTED] = length, width
                return UNEQUAL_ROWS, 0, 0
            width = length
            row[_SPECIES], row[_CONTIG] = find_species(text, name, row[_NAME_END], names, name_bytes)
            row[_LINE], row[_LINE_START] = state[LINE], state[POSITION]
            counts[_ROWS] += 1
            if row[_SPECIES] >= 0:
                count += 1
            elif row[_CONTIG] > name:
                counts[_EXCLUDED] += 1
            else:
                counts[_UNKNOWN] += 1
                note_unknown(text, name, row[_NAME_END], unknown)
        elif one_letter and kind == _A:
            if count >= 0:
                return OK, count, width
            count = 0
        elif one_letter and (kind == _I or kind == _E or kind == _Q):
            counts[_ANNOTATIONS] += 1
        elif kind == 0xEF and _byte(text, at + 1) == 0xBB and _byte(text, at + 2) == 0xBF:
            at += 3  # the byte-order mark of a file that was appended to another
            continue
        elif not (_line_ends(text, at) or kind == _HASH or _is_header(text, at)):
            return UNKNOWN_LINE, 0, 0
        while not _line_ends(text, at):
            at = _find_below(text, at + 1, _RETURN + 1)
        at += 2 if _byte(text, at) == _RETURN and at + 1 < end and _byte(text, at + 1) == _NEWLINE else 1
        state[LINE] += 1
    state[POSITION] = end
    return OK, count, width


@bare_kernel
def parse(
    text: np.ndarray,
    end: int,
    names: np.ndarray,
    name_bytes: np.ndarray,
    reference: int,
    rule: int,
    limit: int,
    state: np.ndarray,
    counts: np.ndarray,
    unknown: np.ndarray,
    rows: np.ndarray,
    slots: np.ndarray,
    matrix: np.ndarray,
    table: np.ndarray,
    sources: np.ndarray,
    species: np.ndarray,
    cells: np.ndarray,
) -> int:
    """Parse from ``state[POSITION]`` to `end`, or until `limit` rows have been emitted."""
    while state[POSITION] < end and state[USED_ROWS] < limit:
        status, count, width = _scan_block(text, end, names, name_bytes, unknown, rows, state, counts)
        if status != OK or count < 0:
            return status
        counts[_BLOCKS] += 1
        anchor = bases = height = 0
        while anchor < count and rows[anchor, _SPECIES] != reference:
            anchor += 1
        if anchor < count:
            status, height, bases = _encode_block(
                text, rows[:count], anchor, width, rule, slots[0], slots[1], matrix, counts
            )
        if status == OK and bases == 0:
            counts[_SKIPPED] += 1
            counts[_ROWS_SKIPPED] += count
            continue
        row = rows[anchor if status == OK else height]
        start = row[_SOURCE] - row[_START] - bases if row[_MINUS] else row[_START]
        if status != OK or max(start + bases, row[_SOURCE]) > MAX_CHROM_SIZE:
            state[LINE], state[POSITION] = row[_LINE], row[_LINE_START]
            return TOO_LONG if status == OK else status
        counts[_BASES] += bases
        counts[_FLIPPED] += row[_MINUS]
        first = state[USED_BLOCKS]
        _emit(matrix, width, slots[1, :height], start, bases, state, table, species, cells)
        for block in range(first, state[USED_BLOCKS]):
            sources[block, NAME_START], sources[block, NAME_END] = min(row[_CONTIG], row[_NAME_END]), row[_NAME_END]
            sources[block, SOURCE_SIZE], sources[block, MINUS] = row[_SOURCE], row[_MINUS]
    return OK
