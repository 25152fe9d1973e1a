"""Reading an alignment file, whether MAF or FASTA."""

from collections.abc import Iterator

import numpy as np

from conscan.alignment.blocks import Blocks
from conscan.atomic import StrPath
from conscan.formats import fasta
from conscan.formats.alignment_kind import file_stem, is_fasta
from conscan.formats.maf.reader import MafReader
from conscan.formats.maf.slices import is_sliceable, read_part
from conscan.formats.row_names import species_of
from conscan.parallel import read_ahead


def read_alignment(
    path: StrPath, reader: MafReader, part: int = 0, parts: int = 1, threads: int = 1
) -> Iterator[tuple[np.ndarray, Blocks]]:
    """The batches of blocks in one part of a file."""
    reference, numbers = reader.rules.reference, reader.rules.numbers()

    def is_reference(name: str) -> bool:
        return numbers.get(species_of(name, numbers) or "") == numbers[reference]

    def lines_before() -> int:
        return sum(data.count(b"\n") for earlier in range(part) for data in read_part(path, earlier, parts))

    if is_fasta(path):
        return reader.batches(fasta.as_maf(path, is_reference) if part == 0 else (), str(path), file_stem(path))
    reads = read_ahead(read_part(path, part, parts), threads)
    return reader.batches(reads, str(path), reference, lines_before, part == parts - 1 or not is_sliceable(path))
