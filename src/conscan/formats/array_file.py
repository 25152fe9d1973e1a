"""Named arrays in one intermediate file: a line of JSON, then one zstd frame an array."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import zstandard

from conscan.atomic import StrPath, atomic_open
from conscan.errors import ConscanError
from conscan.formats.text import open_raw

_FORMAT = "conscan arrays 1"


def write_arrays(path: StrPath, arrays: Mapping[str, np.ndarray], facts: Mapping[str, Any]) -> None:
    """`facts` is any JSON."""
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    frames = [compressor.compress(array.ravel().view(np.uint8).data) for array in arrays.values()]
    index = {
        name: [array.dtype.str, array.shape, len(frame)]
        for (name, array), frame in zip(arrays.items(), frames, strict=True)
    }
    with atomic_open(path, "wb") as handle:
        handle.write(json.dumps({"format": _FORMAT, "facts": facts, "arrays": index}).encode() + b"\n")
        handle.writelines(frames)


def read_arrays(path: StrPath, prefix: str | None = "") -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The read-only arrays whose names start with `prefix` (with None, no array), without it; and the facts."""
    with open_raw(path) as handle:
        try:
            header = json.loads(handle.readline())
            if header["format"] != _FORMAT:
                raise ValueError(header["format"])
            arrays = {}
            for name, (dtype, shape, size) in header["arrays"].items():
                if prefix is not None and name.startswith(prefix):
                    data = zstandard.decompress(handle.read(size))
                    arrays[name.removeprefix(prefix)] = np.frombuffer(data, dtype).reshape(shape)
                else:
                    handle.seek(size, 1)
            return arrays, header["facts"]
        except (ValueError, KeyError, TypeError, zstandard.ZstdError) as error:
            raise ConscanError(
                f"{path}: this intermediate file is damaged, or from another version of conscan. "
                "Delete it and run again."
            ) from error
