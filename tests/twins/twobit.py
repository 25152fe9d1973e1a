"""A plain reader of 2bit, from UCSC's description of the format."""

import struct


def read_twobit(path):
    """Each sequence by name, with N and lower case restored."""
    data = path.read_bytes()
    signature, version, count, reserved = struct.unpack_from("<4I", data)
    assert (signature, reserved) == (0x1A412743, 0)
    offset_field = struct.Struct({0: "<I", 1: "<Q"}[version])
    sequences, at = {}, 16
    for _ in range(count):
        name, at = data[at + 1 : at + 1 + data[at]].decode(), at + 1 + data[at]
        sequences[name] = _record(data, *offset_field.unpack_from(data, at))
        at += offset_field.size
    return sequences


def _record(data, at):
    def words(count):
        nonlocal at
        at += 4 * count
        return struct.unpack_from(f"<{count}I", data, at - 4 * count)

    def blocks():
        (count,) = words(1)
        return list(zip(words(count), words(count), strict=True))

    (size,), unknown, masked, reserved = words(1), blocks(), blocks(), words(1)
    assert reserved == (0,)
    letters = ["TCAG"[data[at + base // 4] >> 6 - 2 * (base % 4) & 3] for base in range(size)]
    for start, length in unknown:
        letters[start : start + length] = "N" * length
    for start, length in masked:
        letters[start : start + length] = "".join(letters[start : start + length]).lower()
    return "".join(letters)
