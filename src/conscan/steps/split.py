"""Parsing an alignment file, or a part of one, into the column store."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

from conscan.alignment.store import write_store
from conscan.atomic import StrPath, atomic_open
from conscan.errors import ConscanError, listing
from conscan.formats.alignment_file import first_row_name, read_alignment
from conscan.formats.array_file import write_arrays
from conscan.formats.row_names import RowRules, species_of
from conscan.phylo.tree import Tree
from conscan.progress import track
from conscan.steps.genome import Genome
from conscan.steps.plan import write_plan
from conscan.steps.species import Species

#: zstd levels. A store that is read once and deleted is not worth entropy coding.
_LEVEL, _TEMPORARY_LEVEL = 1, -5


def split(
    alignment: str,
    part: int,
    parts: int,
    species: Mapping[str, Any],
    duplicates: str,
    store: str,
    index: str,
    threads: int,
) -> None:
    _split(alignment, Species.load(species).rules(duplicates), store, index, _LEVEL, threads, part, parts)


def _split(
    alignment: str,
    rules: RowRules,
    store: StrPath,
    index: StrPath,
    level: int,
    threads: int,
    part: int = 0,
    parts: int = 1,
) -> None:
    reader, batches = read_alignment(alignment, rules, part, parts)
    with atomic_open(store, "wb") as handle:
        pages = write_store(
            handle, track(batches, f"reading {alignment}", "blocks", size=lambda b: len(b[0])), level, threads
        )
    facts = {
        "source": alignment,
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
        _split(path, species.rules(duplicates), store, index, _TEMPORARY_LEVEL, threads)
        write_plan(species, [store], [index], plan)
        yield Genome.load(plan)
