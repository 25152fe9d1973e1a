"""phyloP from a simulated HAL file of 241 leaves, against the same alignment as gzip MAF."""

import filecmp
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from isal import igzip

from conscan.alignment.blocks import START
from conscan.atomic import atomic_path
from conscan.formats.alignments import read_alignment
from conscan.formats.alignments.builder import BlockBuilder
from conscan.formats.alignments.maf.writer import MAF_HEADER, format_blocks
from conscan.formats.mod import read_model
from conscan.formats.row_names import RowRules
from conscan.phylo.codes import ABSENT, LETTERS
from conscan.phylo.tree import Tree
from scripts.measure import CONSCAN, LRT_FLAGS, Finding, Measurement, Usage, in_turns, measure, peak_memory
from scripts.workloads import ZOONOMIA_MODEL
from tests.twins.hal import Events, evolve, newick, write_hdf5

_REFERENCE, _BASES = "Homo_sapiens", 1_500_000
#: Each ancestor is cut anew into segments. A leaf is some 10 to 30 branches from the reference.
_EVENTS = Events(20, deletion=0.01, insertion=0.01, inversion=0.001, duplication=0.001, unknown_base=0, sequences=1)
#: Columns in a block of the MAF. hal2maf's blocks would be far shorter, and so slower to read.
_BLOCK = 200
#: Peaks of two runs of one command differ by a few per cent.
_NOISE = 1.05


def _nested(tree: Tree, node: int) -> tuple:
    below = [_nested(tree, child) for child in tree.children[node].tolist() if child >= 0]
    return f"Anc{node}" if below else tree.labels[node], float(tree.branch_lengths[node]), below


def simulated_hal(folder: Path, bases: int, tandem: bool) -> Path:
    path = folder / f"zoonomia-{'tandem' if tandem else 'dispersed'}-{bases}.hal"
    tree, events = read_model(ZOONOMIA_MODEL).tree, replace(_EVENTS, tandem=tandem)
    if not path.exists():
        nested = _nested(tree, tree.root)
        with atomic_path(path) as scratch:
            write_hdf5(scratch, newick(nested), evolve(nested, bases, events, np.random.default_rng(1)))
    return path


def _as_maf(hal: Path) -> Path:
    """The same columns, with one row a species."""
    path, species = hal.with_suffix(".maf.gz"), read_model(ZOONOMIA_MODEL).tree.leaf_names
    if path.exists():
        return path
    builder, letters = BlockBuilder(RowRules(species, _REFERENCE)), np.frombuffer(LETTERS.encode(), np.uint8)
    with atomic_path(path) as scratch, igzip.open(scratch, "wb") as maf:
        maf.write(MAF_HEADER)
        for _, block in read_alignment(str(hal), builder):
            codes = block.cells.reshape(len(block.species), -1)
            codes[1:] ^= codes[0]
            edges = np.append(np.arange(0, codes.shape[1], _BLOCK), codes.shape[1])
            present = np.logical_or.reduceat(codes != ABSENT, edges[:-1], axis=1)
            names = [f"{species[number]}.chr1" for number in block.species]
            starts, sizes = (np.full(len(codes), n) for n in (block.table[0, START], builder.chromosomes["chr1"].least))
            maf.write(format_blocks(letters[codes], edges, present, names, starts, sizes))
    return path


def _phylop(alignment: Path) -> Usage:
    flags = *LRT_FLAGS, "--reference", _REFERENCE, "--duplicates", "best"
    return measure(*CONSCAN, "phylop", *flags, ZOONOMIA_MODEL, alignment, stdout=f"{alignment}.wig")


def _same_scores(hal: Path) -> Finding:
    is_same = filecmp.cmp(f"{hal}.wig", f"{_as_maf(hal)}.wig", shallow=False)
    return Finding(
        f"the scores from HAL and from MAF are {'the same' if is_same else 'different'}", "the same", is_same
    )


def _cost(from_hal: Usage, from_maf: Usage) -> str:
    return f"{from_hal.cpu / from_maf.cpu:.2f} times the cost; HAL {from_hal}; gzip MAF {from_maf}"


def _workload(folder: Path, bases: int, tandem: bool) -> tuple[Path, Path]:
    """The HAL file and its MAF, with the kernels compiled."""
    for alignment in (toy := simulated_hal(folder, 2000, tandem), _as_maf(toy)):
        _phylop(alignment)
    return (hal := simulated_hal(folder, bases, tandem)), _as_maf(hal)


def _against_targets(folder: Path, tandem: bool) -> Iterator[Finding]:
    (long, maf), short = _workload(folder, _BASES, tandem), simulated_hal(folder, _BASES // 10, tandem)
    from_hal, from_maf, from_short = in_turns(*(lambda path=path: _phylop(path) for path in (long, maf, short)))
    yield _same_scores(long)
    yield Finding(_cost(from_hal, from_maf), "2 times or less", from_hal.cpu <= 2 * from_maf.cpu)
    yield peak_memory(f"{_BASES:,} bases from HAL", from_hal, 1000)
    yield Finding(
        f"ten times the length: {from_hal.megabytes:.0f} MB, against {from_short.megabytes:.0f} MB",
        f"no more, within {_NOISE - 1:.0%}",
        from_hal.megabytes <= _NOISE * from_short.megabytes,
    )


def case_phylop(folder: Path) -> Iterator[Finding]:
    """Each copy lies beside its original."""
    yield from _against_targets(folder, tandem=True)


def case_dispersed(folder: Path) -> Iterator[Finding]:
    """Each copy lies anywhere, so every tile needs a few bases from all over every genome."""
    yield from _against_targets(folder, tandem=False)


def _reading_a_hundredth(hal: Path) -> float:
    """CPU seconds a base. Such a job shares few chunks between its tiles, like any job of a mammal's genome."""
    builder = BlockBuilder(RowRules(read_model(ZOONOMIA_MODEL).tree.leaf_names, _REFERENCE))
    for part in (49, 50):  # the first loads the kernels
        bases, began = builder.counts["reference bases read"], time.process_time()
        for _ in read_alignment(str(hal), builder, part, 100):
            pass
    return (time.process_time() - began) / (builder.counts["reference bases read"] - bases)


def case_long(folder: Path) -> Iterator[Finding | Measurement]:
    """Genomes that take several sweeps, each of which fetches the dispersed copies anew. It needs 14 GB of disk."""
    for tandem in (True, False):
        kind = "tandem" if tandem else "dispersed"
        hal, maf = _workload(folder, 10 * _BASES, tandem)
        from_hal, from_maf = _phylop(hal), _phylop(maf)
        yield _same_scores(hal)
        yield Measurement(f"{kind} copies: {_cost(from_hal, from_maf)}")
        yield peak_memory(f"{10 * _BASES:,} bases with {kind} copies", from_hal, 1000)
        yield Measurement(f"{kind} copies: a hundredth is read in {_reading_a_hundredth(hal) * 1e6:.1f} µs a base")
