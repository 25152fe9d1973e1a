"""Chromosome sizes: a name and a length a line, as in UCSC's chrom.sizes and samtools' .fai."""

from conscan.alignment.columns import MAX_CHROM_SIZE
from conscan.atomic import StrPath
from conscan.errors import ConscanError
from conscan.formats.text import read_lines


def read_chrom_sizes(path: StrPath) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        name, length, *_ = [*line.split(), ""]
        if not (length.isascii() and length.isdecimal() and len(length) < 20 and 0 < int(length) <= MAX_CHROM_SIZE):
            raise ConscanError(
                f"{path}, line {number}: expected a name and a length from 1 to {MAX_CHROM_SIZE:,}, as in "
                "'chr1 248956422'. Correct the line, or start it with '#'."
            )
        if sizes.setdefault(name, int(length)) != int(length):
            raise ConscanError(f"{path}, line {number}: '{name}' has two different lengths. Keep the right one.")
    if not sizes:
        raise ConscanError(f"{path}: no chromosomes. Give a name and a length a line, or leave chrom_sizes out.")
    return sizes
