"""Reading a deflated HDF5 chunk from inside a kernel, by calling the C library and libdeflate directly.

A call back into Python costs about half as much as inflating the chunk. So the kernels try this way first. It gives up
at anything unusual, and `chunks` then reads the chunk or says what is wrong with it.
"""

import contextlib
import ctypes
import sys
import weakref
from collections.abc import Callable
from typing import NamedTuple

import deflate
import numpy as np

from conscan.accelerate import inline, subroutine

#: The most bytes of a chunk that is read this way, packed or not.
MAX_BYTES = 1 << 19
#: The first word of a node of a B-tree has "TREE", the type 1, its level and its count of entries. See `chunks`.
_SIGNATURE, _FIRST_ENTRY, _ENTRY_WORDS = int.from_bytes(b"TREE\1", "little"), 3, 4
_NODE_WORDS = _FIRST_ENTRY + 64 * _ENTRY_WORDS
#: The words of an entry: the chunk's packed size, its first record, and the address of the chunk or of the next node.
_SIZE, _KEY, _CHILD = 0, 1, 3
#: Where the leaves start in `Native.words`.
_LEAVES = MAX_BYTES // 8
_WORD = ctypes.c_int64
_PREAD = ctypes.CFUNCTYPE(_WORD, ctypes.c_int, _WORD, _WORD, _WORD)
#: It takes a decompressor, the input and its size, the output and its size, and 0 to demand that the output be filled.
_INFLATE = ctypes.CFUNCTYPE(ctypes.c_int, *[_WORD] * 6)


class Native(NamedTuple):
    #: The packed chunk, and for each array the leaf that was used last, which mostly has the next chunk.
    words: np.ndarray
    pread: Callable[[int, int, int, int], int]
    inflate: Callable[[int, int, int, int, int, int], int]
    decompressor: int


def load_native(arrays: int) -> Native:
    """Where libdeflate's functions cannot be reached, every read gives up."""
    words = np.zeros(_LEAVES + arrays * _NODE_WORDS, np.int64)
    if sys.maxsize > 2**32 and sys.byteorder == "little":
        with contextlib.suppress(AttributeError, OSError):
            library = ctypes.CDLL(deflate._deflate.__file__)  # it leads to the C library as well
            pread, inflate = _PREAD(("pread", library)), _INFLATE(("libdeflate_zlib_decompress", library))
            free = ctypes.CFUNCTYPE(None, _WORD)(("libdeflate_free_decompressor", library))
            if decompressor := ctypes.CFUNCTYPE(_WORD)(("libdeflate_alloc_decompressor", library))():
                weakref.finalize(words, free, decompressor).atexit = False  # a thread may still be reading
                return Native(words, pread, inflate, decompressor)
    return Native(words, _PREAD(lambda *_: 0), _INFLATE(lambda *_: 1), 0)


@inline
def _address_of(array: np.ndarray) -> int:
    return np.int64(array.ctypes.data)  # type: ignore[return-value]


@inline
def _last_entry(node: np.ndarray) -> int:
    return _FIRST_ENTRY + ((node[0] >> 48 & 0xFFFF) - 1) * _ENTRY_WORDS


@inline
def _entry_of(node: np.ndarray, first: int) -> int:
    """Where the last entry lies that does not start after the record `first`."""
    entry, last = _FIRST_ENTRY, _last_entry(node)
    while entry < last and node[entry + _ENTRY_WORDS + _KEY] <= first:
        entry += _ENTRY_WORDS
    return entry


@inline
def _read_leaf(native: Native, descriptor: int, root: int, first: int, node: np.ndarray) -> bool:
    """Descend to the leaf that would hold the record `first`. Where that fails, `node` is left without entries."""
    address, above = root, 256
    while True:
        size = native.pread(descriptor, _address_of(node), 8 * _NODE_WORDS, address) // 8
        is_node = node[0] & 0xFF_FFFF_FFFF == _SIGNATURE and _FIRST_ENTRY <= _last_entry(node) <= size - _ENTRY_WORDS
        level = node[0] >> 40 & 0xFF
        if not is_node or level >= above:
            node[0] = 0
            return False
        if not level:
            return True
        address, above = node[_entry_of(node, first) + _CHILD], level


@subroutine
def read_chunk(native: Native, descriptor: int, root: int, array: int, first: int, target: np.ndarray) -> bool:
    """Inflate the chunk that starts with the record `first`. Returns whether it fills `target` and has its checksum."""
    packed, leaf = _address_of(native.words), native.words[_LEAVES + array * _NODE_WORDS :]
    is_at_hand = leaf[0] != 0 and leaf[_FIRST_ENTRY + _KEY] <= first <= leaf[_last_entry(leaf) + _KEY]
    if not (is_at_hand or _read_leaf(native, descriptor, root, first, leaf)):
        return False
    entry = _entry_of(leaf, first)
    size = leaf[entry + _SIZE]  # a chunk that is stored plain has a flag above its size, and so seems too large
    if leaf[entry + _KEY] != first or not 6 < size <= MAX_BYTES:
        return False
    if native.pread(descriptor, packed, size, leaf[entry + _CHILD]) != size:
        return False
    return native.inflate(native.decompressor, packed, size, _address_of(target), len(target), 0) == 0
