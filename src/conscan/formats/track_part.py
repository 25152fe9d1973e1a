"""What one scoring job hands to the merge: a stream of tagged entries, written and read one at a time."""

import json
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np
import zstandard

from conscan.errors import ConscanError
from conscan.formats.text import open_raw

#: The number is the format's version.
_MAGIC = b"conscan part 1\n"
_LENGTHS = struct.Struct("<IQ")
_END = "end"


def write_part(handle: IO[bytes], entries: Iterable[tuple[str, bytes]]) -> None:
    handle.write(_MAGIC)
    for tag, payload in entries:
        handle.writelines((_LENGTHS.pack(len(tag.encode()), len(payload)), tag.encode(), payload))
    handle.write(_LENGTHS.pack(len(_END), 0) + _END.encode())


def read_entries(paths: Iterable[str], tag: str) -> Iterator[bytes]:
    """The payloads with this tag, part after part."""
    for path in paths:
        with open_raw(path) as handle:
            found = b"" if handle.read(len(_MAGIC)) == _MAGIC else None
            while found != _END.encode():
                if found is None or len(lengths := handle.read(_LENGTHS.size)) < _LENGTHS.size:
                    raise ConscanError(f"{path}: this intermediate file is damaged. Delete it and run again.")
                tag_size, size = _LENGTHS.unpack(lengths)
                if (found := handle.read(tag_size)) != tag.encode():
                    handle.seek(size, 1)
                elif len(payload := handle.read(size)) == size:
                    yield payload


def encode_table(facts: Any, columns: Mapping[str, np.ndarray]) -> bytes:
    """`facts` is any JSON."""
    arrays = [column.astype(str) if column.dtype == object else column for column in columns.values()]
    header = [facts, [(name, array.dtype.str, array.shape) for name, array in zip(columns, arrays, strict=True)]]
    return zstandard.compress(b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays)]), 1)


def decode_table(payload: bytes) -> tuple[Any, dict[str, np.ndarray]]:
    header, _, data = zstandard.decompress(payload).partition(b"\n")
    facts, layout = json.loads(header)
    columns, offset = {}, 0
    for name, dtype, shape in layout:
        columns[name] = np.ndarray(shape, dtype, data, offset).copy()
        offset += columns[name].nbytes
    return facts, columns
