"""Aligned FASTA, read a window of columns at a time through an index, and handed on as MAF blocks."""

import io
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from conscan.atomic import StrPath
from conscan.errors import ConscanError
from conscan.formats.maf.slices import READ_SIZE
from conscan.formats.text import MAX_LINE, open_bytes

_LETTERS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-.*?"


def _copy_clean(path: StrPath, target: Path) -> list[str]:
    """Write the records, numbered and unwrapped, since an index needs plain text with even lines. Returns the names."""
    names: list[str] = []
    sizes: list[int] = []
    with open_bytes(path) as stream, open(target, "wb") as out:
        number = 1
        text = io.TextIOWrapper(stream, "latin-1")  # for its handling of line ends; the bytes stay as they are
        for line in iter(lambda: text.readline(MAX_LINE).encode("latin-1"), b""):
            if line.lstrip().startswith(b">"):
                words = line.lstrip()[1:].split()
                if not words:
                    raise ConscanError(f"{path}, line {number}: the header has no name. Put the species after '>'.")
                out.write(b"\n" * bool(names) + b">%d\n" % len(names))
                names.append(words[0].decode(errors="replace"))
                sizes.append(0)
            elif not line.startswith(b";") and (letters := line.translate(None, b" \t\r\n")):
                if not names or letters.translate(None, _LETTERS):
                    raise ConscanError(f"{path}, line {number}: this is neither a header nor sequence. Correct it.")
                sizes[-1] += out.write(letters)
            number += line.endswith(b"\n")
        out.write(b"\n")
    for name, size in zip(names, sizes, strict=True):
        if size != sizes[0] or not size:
            raise ConscanError(
                f"{path}: '{name}' has {size:,} columns and '{names[0]}' has {sizes[0]:,}. Rows must be equally long "
                "and not empty: align the sequences, or download the file again if it is truncated."
            )
    return names


def as_maf(path: StrPath, is_reference: Callable[[str], bool]) -> Iterator[bytes]:
    """The alignment as MAF text. The reference starts at 0; the other rows' coordinates mean nothing."""
    import pysam

    with tempfile.TemporaryDirectory(prefix="conscan-") as scratch:
        names = _copy_clean(path, Path(scratch, "rows.fa"))
        anchor = next((row for row, name in enumerate(names) if is_reference(name)), 0)
        with pysam.FastaFile(str(Path(scratch, "rows.fa"))) as fasta:
            columns, position, first = fasta.lengths[0], 0, 0
            step = max(READ_SIZE // len(names), 1000)
            size = sum(_bases(fasta.fetch(str(anchor), at, at + step)) for at in range(0, columns, step))
            while first < columns:
                last = _next_base(fasta, str(anchor), _next_base(fasta, str(anchor), first) + step)
                rows = [fasta.fetch(str(row), first, last) for row in range(len(names))]
                lines = (
                    f"s {name} {position} {_bases(text)} + {size if row == anchor else 2 * columns} {text}\n"
                    for row, (name, text) in enumerate(zip(names, rows, strict=True))
                )
                yield "".join(["a\n", *lines]).encode()
                position, first = position + _bases(rows[anchor]), last


def _bases(text: str) -> int:
    return len(text) - text.count("-")


def _next_base(fasta: Any, row: str, column: int) -> int:
    """The first column from `column` on where `row` has no gap, so that an insertion stays with the base before it."""
    while window := fasta.fetch(row, column, column + 4096):
        gaps = len(window) - len(window.lstrip("-"))
        if gaps < len(window):
            return column + gaps
        column += gaps
    return column
