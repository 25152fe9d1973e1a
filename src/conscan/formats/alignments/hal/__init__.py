"""Cactus's Hierarchical Alignment format.

`hdf5` and `flat` open its two flavours. `mapper` takes the reference into the other genomes, a branch at a time with
`walk`, which reads through the cache in `slabs`. `rows` makes each genome's row, the rows wait on a `shelf`, and
`reader` makes blocks of them.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os.path import getsize
from typing import TYPE_CHECKING

from conscan.errors import ConscanError, ancestor_as_reference, listing
from conscan.formats.alignments.hal.file import DNA, HalFile
from conscan.formats.alignments.hal.flat import FlatHal
from conscan.formats.alignments.ranges import Wanted
from conscan.formats.alignments.sample import AlignmentSample
from conscan.formats.text import open_raw

if TYPE_CHECKING:
    from conscan.formats.alignments.builder import Batch, BlockBuilder


@contextmanager
def open_hal(path: str) -> Iterator[HalFile]:
    with open_raw(path) as raw:
        head = raw.read(8)
        if head == b"HAL-MMAP":
            yield FlatHal(path, raw)
        elif head.startswith(b"\x89HDF"):
            from conscan.formats.alignments.hal.hdf5 import open_hdf5

            with open_hdf5(path, raw.fileno()) as hal:
                yield hal
        else:
            raise ConscanError(f"{path}: a HAL file cannot be read while it is compressed as a whole. Unpack it.")


def tree_text(path: str) -> str:
    with open_hal(path) as hal:
        return hal.newick


def first_row(path: str) -> str:
    with open_hal(path) as hal:
        raise ConscanError(
            f"{path}: any species of a HAL file can be the reference. Name one with --reference: "
            f"{listing(hal.leaves, limit=20)}."
        )


def refuse_ancestor(path: str, reference: str) -> None:
    with open_hal(path) as hal:
        if reference in hal.names and reference not in hal.leaves:
            raise ancestor_as_reference(path, reference, hal.leaves)


def sample(path: str, allowance: int, reference: Collection[str] = ()) -> AlignmentSample:
    """Every leaf with its size, but for the one called by a name in `reference`, which has a row for each sequence."""
    rows: Counter[str] = Counter()
    with open_hal(path) as hal:
        for genome, name in enumerate(hal.names):
            if name in reference:
                rows.update({f"{name}.{contig.name}": contig.size for contig in hal.contigs(genome)})
            elif not hal.children[genome]:
                rows[name] = 2 * hal.array(genome, DNA).records
    return AlignmentSample(rows, size_read=getsize(path))


def read(
    path: str, builder: "BlockBuilder", part: int, parts: int, threads: int, wanted: Wanted | None = None
) -> Iterator["Batch"]:
    from conscan.formats.alignments.hal.reader import HalReader

    with open_hal(path) as hal:
        yield from HalReader(hal, builder).batches(wanted, part, parts)
