"""Parsing an alignment file, or a part of one, into the column store."""

import math
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from conscan.accelerate.memory import return_freed_memory
from conscan.alignment.intervals import Intervals
from conscan.alignment.store_writer import write_store
from conscan.atomic import StrPath, atomic_open
from conscan.errors import ConscanError, NothingAligned, ancestor_as_reference, listing
from conscan.formats.alignments import division, format_of, is_hal, read_alignment, reader_of
from conscan.formats.alignments.builder import Batch, BlockBuilder
from conscan.formats.alignments.pipes import as_files
from conscan.formats.alignments.sample import first_row_name, row_names, sample_alignments
from conscan.formats.array_file import write_arrays
from conscan.formats.newick import parse_newick
from conscan.formats.row_names import RowRules, species_of
from conscan.formats.text import open_bytes
from conscan.genome.column_frame import COLUMNS, in_column_frame
from conscan.genome.genome import Genome
from conscan.genome.plan import write_plan
from conscan.genome.species import Species, refuse_hal_ancestor
from conscan.genome.wanted import WantedBases
from conscan.parallel import ordered_map
from conscan.phylo.tree import Tree
from conscan.progress import track

__all__ = ["COLUMNS", "compile_kernels", "row_names", "temporary_genome", "write_part"]

#: zstd levels. A store that is read once and deleted is not worth compressing.
_LEVEL, _TEMPORARY_LEVEL = 1, -1000
#: Bytes on disk: of the smallest file that threads share, and of the largest part, which an interrupt has to wait for.
_LEAST_TO_CUT, _PART = 8 << 20, 128 << 20
#: Each part of a HAL file may fetch the same chunks again, so those parts are larger.
_HAL_PART = 512 << 20


def _reading(batches: Iterator[Batch]) -> Iterator[Batch]:
    return track(batches, "reading", "blocks", size=lambda batch: len(batch[0]))


def write_part(
    sources: list[str],
    part: int,
    parts: int,
    rules: RowRules,
    store: str,
    index: str,
    threads: int = 1,
    level: int = _LEVEL,
    progress: Callable[[Iterator[Batch]], Iterator[Batch]] = _reading,
    wanted: WantedBases | None = None,
) -> None:
    """Parse this part of each source into the file `store`. `index` gets its pages and an account of the input."""
    builder = BlockBuilder(rules)
    with_coordinates: set[int] = set()

    def batches() -> Iterator[Batch]:
        for path in sources:
            is_one_block = hasattr(reader_of(path), "all_rows")
            for chroms, blocks in read_alignment(path, builder, part, parts, threads, wanted):
                if not is_one_block:
                    with_coordinates.update(chroms[np.diff(chroms, prepend=-1) != 0].tolist())
                yield chroms, blocks

    # A temporary store is in a folder of its own, and need never reach the disk.
    with open(store, "wb") if level == _TEMPORARY_LEVEL else atomic_open(store, "wb") as handle:
        pages = write_store(handle, progress(batches()), level, threads)
    facts = {
        "sources": sources,
        "chromosomes": {name: list(vars(seen).values()) for name, seen in builder.chromosomes.items()},
        "species": builder.species_seen,
        "unknown": builder.unknown,
        "counts": builder.counts,
        "claims": builder.claims,
        "with_coordinates": [name for number, name in enumerate(builder.chromosomes) if number in with_coordinates],
        "without_contig": sorted(builder.without_contig),
        "notes": builder.notes,
    }
    if wanted and part == 0:
        # The plan should know the chromosomes and the species of the whole files, as it would without an index.
        numbers = builder.species_numbers
        sampled = {numbers.get(species_of(row, numbers) or "", -1) for row in sample_alignments(sources).rows}
        species = [name for number, name in enumerate(rules.species) if number in sampled]
        facts["unread"] = {"chromosomes": wanted.sizes, "species": species}
    write_arrays(index, {"index": pages}, facts)


@contextmanager
def temporary_genome(
    paths: StrPath | Sequence[StrPath],
    tree: Tree,
    reference: str | None,
    duplicates: str,
    threads: int,
    *,
    rename: Mapping[str, str] | None = None,
    exclude: Sequence[str] = (),
    chrom_sizes: StrPath | None = None,
    chrom_aliases: StrPath | None = None,
    paralogs: str = "all",
) -> Iterator[Genome]:
    """One file or several as a `Genome`, whose store is deleted afterwards.

    A path may be a pipe, or "-" for standard input. The reference defaults to the species that leads the blocks;
    with `COLUMNS`, positions are the alignment's own columns. The keywords mean what they do in a configuration.
    """
    given = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not given:
        raise ConscanError("No alignment file was given. Name at least one.")
    rename = dict(rename or {})
    sizes, aliases = (os.fspath(path) if path else None for path in (chrom_sizes, chrom_aliases))
    with tempfile.TemporaryDirectory(prefix="conscan-") as scratch:
        plan = str(Path(scratch, "plan"))
        with as_files(given) as files:
            _refuse_empty(files)
            if paralogs != "all" and not any(map(is_hal, files)):
                raise ConscanError(
                    f"{listing(files, 2)}: paralogs applies only to a HAL file. Choose among duplicates."
                )
            anchor = reference
            if not anchor or anchor == COLUMNS:
                anchor = _first_species(files, tree, rename, any_will_do=anchor == COLUMNS)
            species = Species(tree, "--reference", anchor, rename, exclude)
            refuse_hal_ancestor(files, species)
            # A file on its own is read as PHAST reads it: its name gives no position, and binds no features.
            rules = replace(species.rules(duplicates, paralogs), places_by_name=len(files) > 1)
            stores, indexes = _read_whole(files, rules, Path(scratch), threads)
            write_plan(species, stores, indexes, plan, chrom_sizes=sizes, chrom_aliases=aliases, alone=len(files) == 1)
        return_freed_memory()
        genome = Genome.load(plan)
        yield in_column_frame(genome, Path(scratch), _TEMPORARY_LEVEL) if reference == COLUMNS else genome


def _first_base(sizes: Mapping[str, int]) -> dict[str, Intervals]:
    return {chrom: Intervals.union(np.array([0]), np.array([1])) for chrom in list(sizes)[:1]}


def compile_kernels(paths: Sequence[str], species: Species) -> None:
    """Read a toy alignment, so that the jobs that follow find the kernels in the cache.

    HAL and TAF have kernels of their own, which only a run that starts with such a file compiles.
    """
    if format_of(paths[0]).name in ("HAL", "TAF"):
        wanted = _first_base if is_hal(paths[0]) else None  # or else the first block would wait for a whole sweep
        with closing(read_alignment(paths[0], BlockBuilder(species.rules("best")), wanted=wanted)) as batches:
            next(batches, None)
    with tempfile.TemporaryDirectory(prefix="conscan-") as scratch:
        (toy := Path(scratch, "toy.maf")).write_text("a\ns x 0 1 + 1 A\ns y 0 1 + 1 A\n" * 2)
        with temporary_genome(toy, parse_newick("(x,y)"), None, "best", 1) as genome:
            list(genome.alignment.tiles(genome.regions()[0]))


def _refuse_empty(paths: Sequence[str]) -> None:
    """Without even a header, this is what a failed command leaves, and not a slice with nothing aligned."""
    for path in paths:
        with open_bytes(path) as stream:
            if stream.read(1):
                return
    raise ConscanError(f"{listing(paths)}: no aligned rows were found: it is empty. Check the step that wrote it.")


def _first_species(paths: Sequence[str], tree: Tree, rename: Mapping[str, str], any_will_do: bool) -> str:
    """The species of the first row or, if `any_will_do`, of the first that is in the tree."""
    name, leaves = first_row_name(paths), tree.renamed(rename).leaf_names
    if not name:
        builder = BlockBuilder(RowRules(leaves, leaves[0]))
        for path in paths:  # reading it all shows whether it is well formed
            next(read_alignment(path, builder), None)
        if builder.counts["rows read"]:
            raise ConscanError(f"{listing(paths)}: it does not open with a row. Name the reference with --reference.")
        raise NothingAligned(f"{listing(paths)}: no aligned rows were found. Check that the alignment finished.")
    known = {*leaves, *(alias for alias in rename if rename[alias] in leaves)}
    species = species_of(name, known)
    if species is None and any_will_do:
        species = next((row for path in paths for row in row_names(path, known) if row in known), None)
    if species is None and (ancestor := species_of(name, tree.names)):
        raise ConscanError(f"{ancestor_as_reference(listing(paths, 2), ancestor, leaves)} Name one with --reference.")
    if species is None:
        raise ConscanError(
            f"{listing(paths, 2)}: the first row, '{name}', is not a species of the tree ({listing(leaves)}). "
            "Make the names agree, or name the reference with --reference."
        )
    return rename.get(species, species)


def _read_whole(paths: Sequence[str], rules: RowRules, folder: Path, threads: int) -> tuple[list[str], list[str]]:
    """The stores and their indexes. Threads take a part each, where there are several."""
    jobs = []
    for path in paths:
        size = os.path.getsize(path) if threads > 1 and division(path) else 0
        largest = _HAL_PART if is_hal(path) else _PART
        parts = math.ceil(size / largest / threads) * threads if size > _LEAST_TO_CUT else 1
        jobs += [([path], part, parts) for part in range(parts)]
    stores, indexes = ([str(folder / f"{job}.{kind}") for job in range(len(jobs))] for kind in ("store", "index"))

    def write(job: int) -> None:
        write_part(*jobs[job], rules, stores[job], indexes[job], 1, _TEMPORARY_LEVEL, iter)

    if len(jobs) == 1:
        write_part(*jobs[0], rules, stores[0], indexes[0], threads, _TEMPORARY_LEVEL)
    else:
        list(track(ordered_map(write, range(len(jobs)), threads), "reading", "parts", len(jobs)))
    return stores, indexes
