"""A whole recipe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from conscan.atomic import StrPath
from conscan.errors import listing, suggestion
from conscan.phylo.tree import Tree
from conscan.simulate.engine import Engine
from conscan.simulate.genome import Genome
from conscan.simulate.result import Piece
from conscan.simulate.sequences import partition_pieces
from conscan.steps.recipe.entry import Entry, Section
from conscan.steps.recipe.genome import MAX_LENGTH, parse_genome
from conscan.steps.recipe.processes import TREE_KEYS, Settings

VERSION = 1
#: The name of a sequence that is not part of a genome.
CHROM = "chr1"
_FORMS = ("length", "partitions", "genome")


@dataclass(frozen=True)
class Recipe:
    #: What to name in messages.
    source: str
    species: tuple[str, ...]
    reference: str
    pieces: Callable[[np.random.Generator], Sequence[Piece]]
    seed: int = 1
    is_dna: bool = True
    genome: Genome | None = None


def read_recipe(path: StrPath) -> Recipe:
    root = Entry.read(path)
    keys = root.mapping()
    if "version" not in keys:
        raise root.error(f"no version. Start the recipe with 'version: {VERSION}'.")
    if keys["version"].integer() != VERSION:
        raise keys["version"].error(f"this conscan reads version {VERSION} only. Upgrade it, or correct the number.")
    top = root.mapping(("version", "seed", "reference", *_FORMS, *TREE_KEYS))
    if sum(form in top for form in _FORMS) != 1:
        raise root.error("give exactly one of 'length', 'partitions' and 'genome'.")
    seed = top["seed"].integer(0, 1e15) if "seed" in top else 1
    settings = Settings().updated(top)
    if "genome" in top:
        tree, processes = settings.on_tree(root)
        genome = parse_genome(top["genome"], tree, processes, _reference(top, tree))
        return Recipe(str(path), tree.leaf_names, genome.reference, genome.pieces, seed, genome=genome)
    if "length" in top:
        return _partitioned(top, [(top, settings)], seed)
    sections = [entry.mapping(("length", *TREE_KEYS)) for entry in top["partitions"].elements()]
    return _partitioned(top, [(section, settings.updated(section)) for section in sections], seed)


def _reference(top: Section, tree: Tree) -> str:
    name = top["reference"].text() if "reference" in top else tree.leaf_names[0]
    if name not in tree.leaf_names:
        raise top["reference"].error(f"'{name}' is not a leaf of the tree. {suggestion(name, tree.leaf_names)}")
    return name


def _partitioned(top: Section, partitions: Sequence[tuple[Section, Settings]], seed: int) -> Recipe:
    engines: list[Engine] = []
    pieces: list[Piece] = []
    for section, settings in partitions:
        with section.entry.blamed():
            engines.append(engine := Engine(*settings.on_tree(section.entry)))
        if different := set(engine.tree.leaf_names) ^ set(engines[0].tree.leaf_names):
            raise section.entry.error(
                f"all partitions need the same species; not in both: {listing(sorted(different))}."
            )
        reference = _reference(top, engines[0].tree)
        pieces += partition_pieces(engine, section["length"].integer(1, MAX_LENGTH), reference, CHROM)
    is_dna = all(engine.processes[-1].substitutions.is_dna for engine in engines)
    return Recipe(top.entry.source, engines[0].tree.leaf_names, reference, lambda _: pieces, seed, is_dna)
