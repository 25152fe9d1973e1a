"""Parsing an alignment file, or a part of one, into the column store."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from conscan.alignment.blocks import Blocks
from conscan.alignment.store_writer import write_store
from conscan.atomic import atomic_open
from conscan.errors import ConscanError, listing
from conscan.formats.alignment_file import read_alignment
from conscan.formats.alignment_kind import first_row_name
from conscan.formats.array_file import write_arrays
from conscan.formats.maf.reader import MafReader
from conscan.formats.row_names import species_of
from conscan.phylo.tree import Tree
from conscan.progress import track
from conscan.steps.genome import Genome
from conscan.steps.plan import write_plan
from conscan.steps.species import Species

#: zstd levels. A store that is read once and deleted is not worth compressing.
_LEVEL, _TEMPORARY_LEVEL = 1, -1000


def split(
    alignments: list[str],
    part: int,
    parts: int,
    species: Mapping[str, Any],
    duplicates: str,
    store: str,
    index: str,
    threads: int,
) -> None:
    reader = MafReader(Species.load(species).rules(duplicates))
    batches = (batch for path in alignments for batch in read_alignment(path, reader, part, parts))
    _write(alignments, reader, batches, store, index, _LEVEL, threads)


def _write(
    sources: list[str],
    reader: MafReader,
    batches: Iterator[tuple[np.ndarray, Blocks]],
    store: str,
    index: str,
    level: int,
    threads: int,
) -> None:
    with atomic_open(store, "wb") as handle:
        pages = write_store(handle, track(batches, "reading", "blocks", size=lambda b: len(b[0])), level, threads)
    facts = {
        "sources": sources,
        "chromosomes": {name: astuple(seen) for name, seen in reader.chromosomes.items()},
        "species": reader.species_seen,
        "unknown": reader.unknown,
        "counts": reader.counts,
    }
    write_arrays(index, {"index": pages}, facts)


@contextmanager
def temporary_genome(path: str, tree: Tree, reference: str | None, duplicates: str, threads: int) -> Iterator[Genome]:
    """One file as a `Genome`, for the commands. The reference defaults to the species of the first row."""
    if reference is None:
        name = first_row_name(path)
        if not name:
            raise ConscanError(f"{path}: no aligned rows were found. Give a MAF or aligned FASTA file with sequences.")
        if (reference := species_of(name, tree.leaf_names)) is None:
            raise ConscanError(
                f"{path}: the first row, '{name}', is not a species of the tree ({listing(tree.leaf_names)}). "
                "Make the names agree, or name the reference with --reference."
            )
    species = Species(tree, "--reference", reference, {})
    with tempfile.TemporaryDirectory(prefix="conscan-") as scratch:
        store, index, plan = (str(Path(scratch, name)) for name in ("store", "index", "plan"))
        reader = MafReader(species.rules(duplicates))
        _write([path], reader, read_alignment(path, reader), store, index, _TEMPORARY_LEVEL, threads)
        write_plan(species, [store], [index], plan)
        yield Genome.load(plan)
