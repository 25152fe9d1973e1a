"""A cache of fixed size through which the kernels read a HAL file.

A slab is the records that are stored together: a chunk of HDF5, or some kilobytes of a flat array. A kernel that
needs one which is not at hand reads it through `direct`, or else calls back into Python for it. Slabs go round a ring,
so the oldest are overwritten.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from conscan.accelerate import bare_kernel, inline, subroutine
from conscan.accelerate.rare import rare_path
from conscan.formats.alignments.hal.direct import MAX_BYTES, Native, load_native, read_chunk
from conscan.formats.alignments.hal.file import DNA, Array, HalFile
from conscan.phylo.codes import ABSENT, GAP

#: More than any slab, and than the slabs of one tile of several hundred genomes.
RING_BYTES = 1 << 27
_DIRECTORY = 1 << 16
#: Fields of `Slabs.arrays`. The slab that was used last has the records from LOW to HIGH, and lies at STAMP.
#: DESCRIPTOR and CHUNK_TREE are for `direct`, and are 0 where it cannot read the array.
RECORDS, RECORD_BYTES, SLAB_RECORDS, LOW, HIGH, STAMP, DESCRIPTOR, CHUNK_TREE = range(8)
#: Why a kernel stops.
OUTSIDE, INTERRUPTED, UNCOVERED, UNEQUAL, OPEN_RING, ONE_WAY = range(6)
_CAUSES = {
    OUTSIDE: "an index lies outside its array",
    INTERRUPTED: "reading was interrupted",
    UNCOVERED: "the segments do not cover the genome",
    UNEQUAL: "linked segments differ in length",
    OPEN_RING: "a ring of paralogs is not closed",
    ONE_WAY: "a segment does not link back to its parent",
}


class _Inconsistent(Exception):
    """Raised by a kernel, which leaves the details in `Slabs.fault`."""


class Slabs(NamedTuple):
    """A stamp counts bytes written since the start, so it gives both the place in the ring and the age."""

    ring: np.ndarray
    #: (1,) the least stamp that has not been overwritten: the bytes written, less the size of the ring.
    oldest: np.ndarray
    #: A row for each array of each genome, at 3 * genome + kind. DNA has one code to a record.
    arrays: np.ndarray
    #: A hash table of (array, slab number, stamp), in which a newer entry replaces an older one.
    directory: np.ndarray
    #: (2,) after a failure, the array and the cause.
    fault: np.ndarray
    #: Reads (array, slab number) and enters it in this row of `directory`.
    load: Callable[[int, int, int], None]
    native: Native


class SlabCache:
    def __init__(self, hal: HalFile, ring_bytes: int = RING_BYTES) -> None:
        """`ring_bytes` is a power of two."""
        self._hal = hal
        self._arrays: dict[int, Array] = {}
        self._failure: BaseException | None = None
        self.slabs = Slabs(
            np.empty(ring_bytes, np.uint8),
            np.full(1, -ring_bytes, np.int64),
            np.zeros((3 * len(hal.names), CHUNK_TREE + 1), np.int64),
            np.full((_DIRECTORY, 3), -1, np.int64),
            np.zeros(2, np.int64),
            ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)(self._load),
            load_native(3 * len(hal.names)),
        )

    def open(self, genome: int, kind: int) -> None:
        """An array that is not opened has no records."""
        array = self._arrays[3 * genome + kind] = self._hal.array(genome, kind)
        factor = 2 if kind == DNA else 1
        sizes = array.records * factor, array.record_bytes, array.slab_records * factor
        self.slabs.arrays[3 * genome + kind, :LOW] = sizes
        if array.chunk_tree and array.slab_records * array.record_bytes <= MAX_BYTES:
            self.slabs.arrays[3 * genome + kind, DESCRIPTOR:] = array.chunk_tree

    def rewind(self) -> None:
        """Go on at the ring's start, which the processor has at hand, when what was read is not needed again."""
        self.slabs.oldest[0] += -self.slabs.oldest[0] % len(self.slabs.ring)

    def close(self) -> None:
        """Free the ring at once. The callback would keep it until Python next looks for cycles."""
        del self.slabs, self._arrays

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Surrounds every call of a kernel that reads."""
        try:
            yield
        except _Inconsistent:
            array, cause = self.slabs.fault.tolist()
            raise self._failure or self._hal.damaged(f"in {self._hal.names[array // 3]}, {_CAUSES[cause]}") from None

    def _load(self, array: int, number: int, entry: int) -> None:
        try:
            data = self._arrays[array].read(number)
            slabs = self.slabs
            _enter(np.frombuffer(data, np.uint8), array, number, slabs.directory[entry], slabs.ring, slabs.oldest)
        except BaseException as error:  # no exception can pass through the kernel, which stops for want of the slab
            self._failure = error


@inline
def _reserve(ring: np.ndarray, oldest: np.ndarray, size: int) -> int:
    """The stamp of room for `size` bytes in one piece."""
    stamp = oldest[0] + len(ring)
    if stamp % len(ring) + size > len(ring):
        stamp += -stamp % len(ring)
    oldest[0] = stamp + size - len(ring)
    return stamp


@subroutine
def _unpack(pairs: np.ndarray, codes: np.ndarray) -> None:
    """DNA has two bases in a byte, each of 0 to 4 and a bit for upper case."""
    for index in range(np.uintp(len(pairs))):
        high, low = pairs[index] >> 4 & 7, pairs[index] & 7
        codes[index + index] = high if high < GAP else ABSENT
        codes[index + index + np.uintp(1)] = low if low < GAP else ABSENT


@bare_kernel
def _enter(
    source: np.ndarray, array: int, number: int, entry: np.ndarray, ring: np.ndarray, oldest: np.ndarray
) -> None:
    """Copy a slab into the ring."""
    stamp = _reserve(ring, oldest, len(source) * (2 if array % 3 == DNA else 1))
    target = ring[stamp % len(ring) :]
    if array % 3 == DNA:
        _unpack(source, target)
    else:
        for index in range(len(source)):
            target[index] = source[index]
    entry[0], entry[1], entry[2] = array, number, stamp


@inline
def _enter_directly(slabs: Slabs, array: int, number: int, entry: np.ndarray) -> bool:
    """Inflate a chunk into the ring. Returns whether that worked. DNA is inflated behind the room for its codes."""
    fields, is_dna = slabs.arrays[array], array % 3 == DNA
    records = fields[SLAB_RECORDS] // 2 if is_dna else fields[SLAB_RECORDS]
    codes, size = fields[SLAB_RECORDS] * is_dna, records * fields[RECORD_BYTES]
    stamp = _reserve(slabs.ring, slabs.oldest, codes + size)
    room = slabs.ring[stamp % len(slabs.ring) :]
    target = room[codes : codes + size]
    if not read_chunk(slabs.native, fields[DESCRIPTOR], fields[CHUNK_TREE], array, number * records, target):
        return False
    if is_dna:
        _unpack(target, room)
    entry[0], entry[1], entry[2] = array, number, stamp
    return True


@inline
def fail(slabs: Slabs, array: int, cause: int) -> None:
    slabs.fault[0], slabs.fault[1] = array, cause
    raise _Inconsistent


@rare_path
def _turn_to(slabs: Slabs, array: int, index: int) -> None:
    """Make the slab with this record the array's current one. Every index that the file gives is checked here."""
    fields = slabs.arrays[array]
    if not 0 <= index < fields[RECORDS]:
        fail(slabs, array, OUTSIDE)
    number = index // fields[SLAB_RECORDS]
    slot = (array * 40503 + number) % _DIRECTORY
    entry = slabs.directory[slot]
    if entry[0] != array or entry[1] != number or entry[2] < slabs.oldest[0]:
        entry[0] = -1
        if not (fields[CHUNK_TREE] and _enter_directly(slabs, array, number, entry)):
            slabs.load(array, number, slot)
        if entry[0] != array:
            fail(slabs, array, INTERRUPTED)
    fields[LOW], fields[STAMP] = number * fields[SLAB_RECORDS], entry[2]
    fields[HIGH] = min(fields[LOW] + fields[SLAB_RECORDS], fields[RECORDS])


@inline
def record(slabs: Slabs, array: int, index: int) -> int:
    """Where a record lies in the ring, until another one is asked for."""
    fields = slabs.arrays[np.uintp(array)]
    if not fields[LOW] <= index < fields[HIGH] or fields[STAMP] < slabs.oldest[0]:
        _turn_to(slabs, array, index)
    return (fields[STAMP] & len(slabs.ring) - 1) + (index - fields[LOW]) * fields[RECORD_BYTES]


@inline
def integer(slabs: Slabs, at: int) -> int:
    """The little-endian int64 at any place in the ring. The compiler makes one load of this."""
    value, ring = 0, slabs.ring
    for byte in range(8):
        value |= np.int64(ring[np.uintp(at) + np.uintp(byte)]) << 8 * byte  # type: ignore[assignment]
    return value
