"""HAL in HDF5. h5py finds the datasets. Their bytes are interpreted here, and mostly read by `direct` or `chunks`."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import h5py
import numpy as np

from conscan.errors import ConscanError
from conscan.formats.alignments.hal.chunks import DeflatedChunks
from conscan.formats.alignments.hal.file import BOTTOM, DNA, MAX_SLAB, PLAIN_SLAB, TOP, Array, HalFile
from conscan.formats.alignments.hal.headers import check_attribute_heaps, deflated_dataset
from conscan.formats.text import damaged

#: What h5py makes of the library's errors.
_FAILURES = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError, MemoryError)
_DATASETS = {TOP: "TOP_ARRAY", BOTTOM: "BOTTOM_ARRAY", DNA: "DNA_ARRAY"}
#: Bytes, as on disk, of the headers and indexes that HDF5 keeps. Left alone, it keeps more the longer the file is.
_INDEX_CACHE = 2 << 20


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise damaged(path, error) from error


@contextmanager
def open_hdf5(path: str, descriptor: int) -> Iterator["Hdf5Hal"]:
    """Read-only and without locks, which many cluster file systems lack."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_file_locking(False, True)
    access.set_cache(0, 1, 0, 0)
    access.set_fclose_degree(h5py.h5f.CLOSE_WEAK)
    config = access.get_mdc_config()
    config.set_initial_size = 1
    config.initial_size = config.min_size = config.max_size = _INDEX_CACHE
    access.set_mdc_config(config)
    # HAL types its names as very wide integers, which HDF5 takes for damage from 1.14.4 on. h5py lacks this switch.
    with suppress(AttributeError, OSError), h5py._objects.phil:
        relax = ctypes.CDLL(h5py.h5p.__file__).H5Pset_relax_file_integrity_checks
        relax(ctypes.c_int64(access.id), ctypes.c_uint64(1))
    with _reading(path):
        file = h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, access))
    with file:
        yield Hdf5Hal(path, file, descriptor)


class Hdf5Hal(HalFile):
    top_hint_offset = 16

    def __init__(self, path: str, file: Any, descriptor: int) -> None:
        self.path, self._file, self._descriptor = path, file, descriptor
        self._links = file.id.links
        self._arrays: dict[tuple[int, int], Array] = {}
        self._has_wide_addresses = file.id.get_create_plist().get_sizes() == (8, 8)
        super().__init__(path, self._attribute("Verison"), partial(self._attribute, "Phylogeny"))  # so spelt

    def _attribute(self, name: str) -> str:
        with _reading(self.path):
            if name not in self._file:
                raise ConscanError(f"{self.path}: this is HDF5 but not HAL, as it lacks '{name}'. Give an alignment.")
            check_attribute_heaps(self.path, self._descriptor, self._links.get_info(name.encode()).u)
            text = self._file[name].attrs[name]
            return text.decode() if isinstance(text, bytes) else str(text)

    def link_offsets(self, children: int, child: int) -> tuple[int, int]:
        return 24 + 9 * child, 32 + 9 * child

    def array(self, genome: int, kind: int) -> Array:
        """Each is looked up once, as every sweep asks for it again."""
        if (genome, kind) not in self._arrays:
            self._arrays[genome, kind] = self._look_up(genome, kind)
        return self._arrays[genome, kind]

    def _look_up(self, genome: int, kind: int) -> Array:
        with _reading(self.path):
            name = self.names[genome].encode()
            is_missing = not self._links.exists(name + b"/" + _DATASETS[kind].encode())
            group = h5py.h5g.open(self._file.id, name) if is_missing else None
            has_sequences = group is not None and group.links.exists(b"SEQIDX_ARRAY")
        if is_missing and not (has_sequences and any(size for *_, size in self._sequences(genome))):
            return Array(0, 1, 1, bytes)  # HAL writes no arrays for an empty genome
        if is_missing and kind == DNA:
            raise self.without_bases(genome)
        array = self._dataset(genome, _DATASETS[kind])
        expected = {TOP: 33, BOTTOM: 24 + 9 * len(self.children[genome]), DNA: 1}[kind]
        if array.record_bytes != expected and (kind == DNA or array.records > 1):
            raise self.damaged(f"the records of {self.names[genome]}/{_DATASETS[kind]} do not fit the tree")
        return array

    def _sequences(self, genome: int) -> list[tuple[bytes, int, int]]:
        names, index = self._dataset(genome, "SEQNAME_ARRAY"), self._dataset(genome, "SEQIDX_ARRAY")
        self._require_few(genome, index.records - 1)
        if index.record_bytes != 24 or names.records < index.records - 1:
            raise self.damaged(f"the sequences of {self.names[genome]} do not fit their names")
        starts = [int.from_bytes(record[:8], "little") for record in _records(index)]
        return [(name, start, end - start) for start, end, name in zip(starts, starts[1:], _records(names))]  # noqa: B905

    def _dataset(self, genome: int, name: str) -> Array:
        name = f"{self.names[genome]}/{name}"
        with _reading(self.path):
            link = self._links.get_info(name.encode())
        is_readable = link.type == h5py.h5l.TYPE_HARD and self._has_wide_addresses
        if is_readable and (usual := deflated_dataset(self._descriptor, link.u)):
            records, size, chunk, root = usual
            self._check_sizes(name, records, size, chunk)
            chunks = DeflatedChunks(self.path, self._descriptor, root, chunk, size)
            return Array(records, size, chunk, chunks.read, (self._descriptor, root) if root < 1 << 62 else None)
        with _reading(self.path):
            dataset = h5py.h5d.open(self._file.id, name.encode())
            (records,), size, layout = dataset.shape, dataset.get_type().get_size(), dataset.get_create_plist()
            chunk = layout.get_chunk()[0] if layout.get_layout() == h5py.h5d.CHUNKED else 0
        self._check_sizes(name, records, size, chunk)
        slab = chunk or max(PLAIN_SLAB // size, 1)
        return Array(records, size, slab, partial(self._selected, dataset, slab))

    def _check_sizes(self, name: str, records: int, size: int, chunk: int) -> None:
        if not size or records >= 1 << 48:
            raise self.damaged(f"{name} has an impossible size")
        if max(chunk, 1) * size > MAX_SLAB:
            raise ConscanError(
                f"{self.path}: {name} is compressed in chunks past the limit of {MAX_SLAB >> 20} MB. Copy the file "
                "with halExtract, whose default chunks are small."
            )

    def _selected(self, dataset: Any, slab: int, number: int) -> bytes:
        """For any other storage. The dataset's own type is asked for, so that nothing is converted."""
        with _reading(self.path):
            space, kind = dataset.get_space(), dataset.get_type()
            if kind.detect_class(h5py.h5t.VLEN) or (kind.get_class() == h5py.h5t.STRING and kind.is_variable_str()):
                raise self.damaged("an array has records of varying size")
            count = min(slab, space.shape[0] - number * slab)
            space.select_hyperslab((number * slab,), (count,))
            content = np.empty(count * kind.get_size(), np.uint8)
            dataset.read(h5py.h5s.create_simple((count,)), space, content, kind)
        return content.tobytes()


def _records(array: Array) -> Iterator[bytes]:
    for number, first in enumerate(range(0, array.records, array.slab_records)):
        slab = array.read(number)
        for index in range(min(array.slab_records, array.records - first)):
            yield slab[index * array.record_bytes : (index + 1) * array.record_bytes]
