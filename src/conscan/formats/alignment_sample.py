"""A quick look at alignment files of any size: the row names in a few megabytes of each."""

import os
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

from conscan.formats.alignment_kind import file_stem, is_fasta
from conscan.formats.maf.slices import read_part
from conscan.formats.text import open_raw

#: Files opened, places tried in a file that allows seeking, and bytes of text read in all and at the least a place.
_FILES, _PLACES, _BUDGET, _LEAST = 200, 8, 24 << 20, 1 << 18
_ROW = re.compile(rb"[\r\n][ \t]*s[ \t]+(\S+)[ \t]+\d+[ \t]+(\d{1,18})[ \t]")
_HEADER = re.compile(rb"(?:^|[\r\n])>[ \t]*(\S+)")


@dataclass
class AlignmentSample:
    #: The bases of each row name, in the order first seen.
    rows: Counter[str] = field(default_factory=Counter)
    #: What a row without a contig name lies on, where the file is FASTA.
    stems: list[str] = field(default_factory=list)
    #: Whether every row of every file was seen.
    complete: bool = True
    #: Bytes on disk: of all files, and roughly of the text that was read.
    size: int = 0
    size_read: float = 0


def sample_alignments(paths: Sequence[str]) -> AlignmentSample:
    sample = AlignmentSample(complete=len(paths) <= _FILES, size=sum(map(_size, paths)))
    chosen = paths[:: -(-len(paths) // _FILES)]
    allowance = max(_BUDGET // len(chosen), _LEAST)
    for path in chosen:
        size, fasta = os.path.getsize(path), is_fasta(path)
        text, whole = _read(path, 0, 1, allowance)
        if not whole and not fasta and allowance >= _PLACES * _LEAST:
            others = b"\n".join(_read(path, place * 1000, _PLACES * 1000, _LEAST)[0] for place in range(1, _PLACES))
            text += b"\n" + others
        if fasta:
            names = _HEADER.findall(text)
            sample.rows.update({name.decode(errors="replace"): len(text) // len(names) for name in names})
            sample.stems.append(file_stem(path))
        else:
            bases: dict[bytes, int] = {}
            for name, count in _ROW.findall(text):
                bases[name] = bases.get(name, 0) + int(count)
            sample.rows.update({name.decode(errors="replace"): count for name, count in bases.items()})
        sample.complete &= whole
        sample.size_read += size if whole else len(text) * _compression(path, text)
    return sample


def _read(path: str, part: int, parts: int, limit: int) -> tuple[bytes, bool]:
    text = bytearray()
    with closing(read_part(path, part, parts)) as reads:
        for data in reads:
            text += data
            if len(text) > limit:
                return bytes(text[:limit]), False
    return bytes(text), True


def _compression(path: str, text: bytes) -> float:
    with open_raw(path) as raw:
        plain = text[:16] in raw.read(32)
    head = text[: 1 << 16]  # twice zlib's window
    return 1.0 if plain else len(zlib.compress(head)) / len(head)


def _size(path: str) -> int:
    return os.path.getsize(path) if os.path.exists(path) else 0  # reading it gives the message
