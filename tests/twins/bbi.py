"""A plain, strict reader of bigWig and bigBed, after Kent et al. 2010, and zoom summaries by their definition."""

import struct
import zlib
from pathlib import Path

import numpy as np

RECORD = np.dtype(
    [(name, "<u4") for name in ("chrom", "start", "end", "count")]
    + [(name, "<f4") for name in ("min", "max", "sum", "squares")]
)


def summaries(chrom_id, positions, values, reduction):
    """A record for each bin that has values, from its first value to its last."""
    if len(positions) == 0:
        return []
    cuts = np.flatnonzero(np.diff(positions // reduction)) + 1
    return [
        (chrom_id, at[0], at[-1] + 1, len(at), x.min(), x.max(), x.sum(), (x * x).sum())
        for at, x in zip(np.split(positions, cuts), np.split(values.astype(float), cuts), strict=True)
    ]


class BigFile:
    """Asserts the file's structure as it reads."""

    def __init__(self, path):
        self.bytes = Path(path).read_bytes()
        assert self.bytes[:4] == self.bytes[-4:]
        header = self._read("I2H3Q2H2QIQ", 0)
        self.magic, version, levels, names, self._data, self._index, self.fields, self.defined_fields = header[:8]
        autosql, total, self._buffer_size, extension = header[8:]
        assert (version, extension) == (4, 0)
        self.autosql = self.bytes[autosql : self.bytes.index(0, autosql)].decode() if autosql else None
        self.total = self._read("Q4d", total)
        (self.item_count,) = self._read("Q", self._data)
        self.levels = {row[0]: row[1:] for row in (self._read("I4x2Q", 64 + 24 * i) for i in range(levels))}

        magic, _, key_size, value_size, count = self._read("4IQ", names)
        assert (magic, value_size) == (0x78CA8C91, 8)
        chroms = self._names(names + 32, key_size)
        assert chroms == sorted(chroms) and [number for _, number, _ in chroms] == list(range(count))
        self.chrom_sizes = {name.rstrip(b"\0").decode(): size for name, _, size in chroms}

    def _read(self, layout, offset):
        return struct.unpack_from("<" + layout, self.bytes, offset)

    def _node(self, offset, leaf_layout, branch_layout):
        is_leaf, count = self._read("?xH", offset)
        layout = leaf_layout if is_leaf else branch_layout
        return is_leaf, [self._read(layout, offset + 4 + i * struct.calcsize("<" + layout)) for i in range(count)]

    def _names(self, offset, key_size):
        is_leaf, items = self._node(offset, f"{key_size}s2I", f"{key_size}sQ")
        if is_leaf:
            return items
        children = [self._names(child, key_size) for _, child in items]
        assert [key for key, _ in items] == [child[0][0] for child in children]
        return [item for child in children for item in child]

    def _ranges(self, offset, bounds):
        is_leaf, items = self._node(offset, "4I2Q", "4IQ")
        if not is_leaf:
            items = [leaf for item in items for leaf in self._ranges(item[4], item[:4])]
        assert not items or bounds == (*min(item[:2] for item in items), *max(item[2:4] for item in items))
        return items

    def _blocks(self, first, index):
        """The bounds and inflated bytes of each block."""
        magic, _, count, *bounds, end = self._read("2IQ4IQ", index)
        leaves = self._ranges(index + 48, tuple(bounds))
        assert (magic, count, end) == (0x2468ACE0, len(leaves), index)
        for *bounds, offset, size in leaves:
            assert offset == first
            first += size
            block = zlib.decompress(self.bytes[offset:first])
            assert len(block) <= self._buffer_size
            yield tuple(bounds), block
        assert first == index

    def data_blocks(self):
        return list(self._blocks(self._data + 8, self._index))

    def values(self):
        """A bigWig's positions and values, by chromosome number."""
        blocks, found = self.data_blocks(), {}
        assert self.item_count == len(blocks)
        for bounds, block in blocks:
            chrom, start, end, step, span, kind, count = struct.unpack_from("<5IBxH", block)
            if kind == 3:
                at, values = start + step * np.arange(count), np.frombuffer(block[24:], "<f4")
            else:
                items = np.frombuffer(block[24:], "<u4,<f4")
                at, values = items["f0"].astype(int), items["f1"]
            assert kind in (2, 3) and span == 1 and len(values) == count
            assert bounds == (chrom, start, chrom, end) == (chrom, at[0], chrom, at[-1] + 1)
            found.setdefault(chrom, []).append((at, values))
        return {chrom: tuple(map(np.concatenate, zip(*parts, strict=True))) for chrom, parts in found.items()}

    def zoom(self, reduction):
        data, index = self.levels[reduction]
        parts = [np.empty(0, RECORD)]
        for bounds, block in self._blocks(data + 4, index):
            records = np.frombuffer(block, RECORD)
            assert bounds == (records["chrom"][0], records["start"][0], records["chrom"][-1], records["end"][-1])
            parts.append(records)
        assert self._read("I", data) == (sum(map(len, parts)),)
        return np.concatenate(parts)

    def with_only_level(self, reduction):
        """The file with its data and every other level wiped, so that a reader's answer can come from nowhere else."""
        wiped = bytearray(self.bytes)
        for first, end in [(self._data, self._index), *(at for other, at in self.levels.items() if other != reduction)]:
            wiped[first:end] = bytes(end - first)
        return wiped

    def assert_summarises(self, track):
        """Every level, and the total, against (positions, values) by chromosome number."""
        for reduction in self.levels:
            rows = [row for chrom in sorted(track) for row in summaries(chrom, *track[chrom], reduction)]
            np.testing.assert_array_equal(self.zoom(reduction), np.array(rows, RECORD))
        x = np.concatenate([[], *(values for _, values in track.values())])
        total = (len(x), x.min(), x.max(), x.sum(), (x * x).sum()) if len(x) else (0,) * 5
        np.testing.assert_allclose(self.total, total, rtol=1e-12)
