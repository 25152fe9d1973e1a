"""Numbers as text, byte for byte as C's printf rounds them: PHAST's fixedStep wig, and tab-separated tables."""

from collections.abc import Sequence

import numpy as np

from conscan.accelerate import bare_kernel, inline

#: Up to here 5**decimals has at most 24 bits, which `_scaled` relies on.
_MAX_DECIMALS = 10
#: Below this, a float64 holds every half-integer.
_MAX_SCALED = 2.0**52
#: A sign, 16 digits, a point and a separator.
_CELL_BYTES = 19
_ROWS_PER_BATCH = 1 << 15
_WIG_DECIMALS = 3
_STEP = b" step=1\n"
_POWERS = 10 ** np.arange(20, dtype=np.uint64)
_TEN = np.uint64(10)
_TAB, _NEWLINE, _MINUS, _POINT, _ZERO = b"\t\n-.0"
_NAN, _INFINITY = (np.frombuffer(word, np.uint8) for word in (b"nan", b"inf"))


@inline
def _scaled(size: float, scale: float) -> float:
    """The whole number nearest to the exact product; a true tie goes to the even one."""
    product = size * scale
    nearest = np.rint(product)
    below = np.floor(product)
    if product == below + 0.5:
        # Rounding the product may have made the tie. Each half of `size` has an exact product, so they can tell.
        upper = np.float64(np.float32(size))
        excess = (upper * scale - (below + 0.5)) + (size - upper) * scale
        if excess != 0:
            return below + (excess > 0)
    return nearest


@inline
def _put_bytes(text: np.ndarray, at: int, word: np.ndarray) -> int:
    for i in range(len(word)):
        text[at + i] = word[i]
    return at + len(word)


@inline
def _put_number(text: np.ndarray, at: int, value: float, decimals: int) -> int:
    """Write "%.*f" and return where it ends, or -1 if it has too many digits."""
    if value != value:
        return _put_bytes(text, at, _NAN)
    text[np.uint64(at)] = _MINUS
    at += np.signbit(value)
    rounded = _scaled(abs(value), np.float64(_POWERS[decimals]))
    if rounded >= _MAX_SCALED:
        return _put_bytes(text, at, _INFINITY) if abs(value) == np.inf else -1
    number = np.uint64(np.int64(rounded))
    whole_digits = 1
    while number >= _POWERS[decimals + whole_digits]:
        whole_digits += 1
    point = at + whole_digits
    for place in range(decimals):
        text[np.uint64(point + decimals - place)] = np.uint64(_ZERO) + number % _TEN
        number //= _TEN
    text[np.uint64(point)] = _POINT
    for place in range(whole_digits):
        text[np.uint64(point - 1 - place)] = np.uint64(_ZERO) + number % _TEN
        number //= _TEN
    return point + decimals + (decimals > 0)


@bare_kernel
def _put_wig(
    text: np.ndarray, values: np.ndarray, start: int, continues: bool, opening: np.ndarray, closing: np.ndarray
) -> int:
    at = 0
    for i in range(len(values)):
        value = values[i]
        if value == value:
            if not continues:
                at = _put_number(text, _put_bytes(text, at, opening), np.float64(start + i + 1), 0)
                at = _put_bytes(text, at, closing)
            at = _put_number(text, at, value, _WIG_DECIMALS)
            if at < 0:
                return at
            text[np.uint64(at)] = _NEWLINE
            at += 1
        continues = value == value
    return at


@bare_kernel
def _put_rows(text: np.ndarray, table: np.ndarray, decimals: np.ndarray) -> int:
    at = 0
    for row in range(table.shape[1]):
        for column in range(len(decimals)):
            at = _put_number(text, at, table[column, row], decimals[column])
            if at < 0:
                return at
            text[np.uint64(at)] = _TAB
            at += 1
        text[at - 1] = _NEWLINE
    return at


def _wig_batch(opening: bytes, start: int, values: np.ndarray, continues: bool) -> bytes:
    present = values == values
    opens_run = present & ~np.concatenate(([continues], present[:-1]))
    header_bytes = len(opening) + _CELL_BYTES + len(_STEP)
    text = np.empty(len(values) * _CELL_BYTES + np.count_nonzero(opens_run) * header_bytes, np.uint8)
    size = _put_wig(text, values, start, continues, np.frombuffer(opening, np.uint8), np.frombuffer(_STEP, np.uint8))
    if size >= 0:
        return text[:size].tobytes()
    return b"".join(
        (b"%b%d%b" % (opening, start + i + 1, _STEP) if opens_run[i] else b"") + b"%.*f\n" % (_WIG_DECIMALS, values[i])
        for i in np.flatnonzero(present).tolist()
    )


def format_wig(chrom: str, start: int, values: np.ndarray, continues: bool) -> bytes:
    """The fixedStep text of the bases from `start` (0-based) on, with a new header after each gap of NaN.

    `continues` says that the text before this ended with the base before `start`, so no header is due there.
    """
    opening = f"fixedStep chrom={chrom} start=".encode()
    batches = []
    for first in range(0, len(values), _ROWS_PER_BATCH):
        batch = np.array(values[first : first + _ROWS_PER_BATCH], np.float64)
        batches.append(_wig_batch(opening, int(start) + first, batch, bool(continues)))
        continues = not np.isnan(batch[-1])
    return b"".join(batches)


def _rows_batch(columns: Sequence[np.ndarray], decimals: Sequence[int]) -> bytes:
    if max(decimals) <= _MAX_DECIMALS:
        table = np.array(columns, np.float64, order="C")
        text = np.empty(table.size * _CELL_BYTES, np.uint8)
        size = _put_rows(text, table, np.array(decimals, np.int64))
        if size >= 0:
            return text[:size].tobytes()
    # Too many digits for the kernel.
    line = b"\t".join(
        b"%d" if column.dtype.kind in "iu" and not places else b"%%.%df" % places
        for column, places in zip(columns, decimals, strict=True)
    )
    return b"".join(line % row + b"\n" for row in zip(*(column.tolist() for column in columns), strict=True))


def format_rows(columns: Sequence[np.ndarray], decimals: Sequence[int]) -> bytes:
    """One tab-separated line a row, each column as "%.*f" with its own decimals: 0 for whole numbers."""
    if len(columns) != len(decimals) or len({len(column) for column in columns}) != 1 or min(decimals) < 0:
        raise ValueError("a table needs columns of one length, and a count of decimals for each")
    return b"".join(
        _rows_batch([column[first : first + _ROWS_PER_BATCH] for column in columns], decimals)
        for first in range(0, len(columns[0]), _ROWS_PER_BATCH)
    )
