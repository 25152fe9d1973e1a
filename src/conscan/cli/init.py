"""Write a commented configuration, filled in from an alignment when given one."""

import argparse
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Sequence
from string import Template

from conscan.atomic import write_text
from conscan.bundled_files import ROOT
from conscan.errors import ConscanError, listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("alignment", nargs="*", help="MAF or aligned FASTA files, or a quoted glob")
    parser.add_argument("--tree", metavar="NEWICK", help="the species tree")
    parser.add_argument("--annotation", metavar="GENES", help="GTF, GFF, genePred or BED12")
    parser.add_argument(
        "--output", "-o", metavar="YAML", help="a file that does not exist yet (default: standard output)"
    )


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_/][\w./*-]*", text) and text != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _survey(patterns: Sequence[str], tree: str | None) -> tuple[str, str]:
    """The likely reference, and comment lines on what a sample of the alignment holds."""
    from conscan.config.run import matching_files
    from conscan.formats.alignment_kind import first_row_name
    from conscan.formats.alignment_sample import sample_alignments
    from conscan.formats.newick import read_tree
    from conscan.formats.row_names import likely_species, species_of

    files = list(matching_files(patterns))
    leaves = set(read_tree(tree).leaf_names) if tree else set()
    sample = sample_alignments(files)
    bases: Counter[str] = Counter()
    for row, count in sample.rows.items():
        bases[species_of(row, leaves) or likely_species(row)] += count
    if not bases:
        raise ConscanError(f"{listing(files)}: no aligned rows were found. Give MAF or aligned FASTA.")
    # The first row is the reference by convention, unless it is an ancestor.
    first = next(filter(None, map(first_row_name, files)), "")
    reference = species_of(first, leaves) or likely_species(first)
    if reference not in (leaves or bases):
        reference = max(bases, key=lambda name: (name in leaves, bases[name]))
    chroms = [row[len(reference) + 1 :] for row in sample.rows if species_of(row, {reference}) and row != reference]
    where = "the alignment" if sample.complete else "a sample of the alignment"
    return reference, (
        f"# Species in {where}: {listing(map(_quoted, bases), limit=500)}\n"
        f"# Chromosomes in {where}: {listing(map(_quoted, chroms))}\n"
    )


def run(args: argparse.Namespace) -> None:
    if args.output and os.path.isfile(args.output):
        raise ConscanError(f"{args.output} exists already. Remove it, or choose another name.")
    reference, survey = _survey(args.alignment, args.tree) if args.alignment else ("hg38", "")
    paths = [_quoted(path) for path in args.alignment or ["data/maf/chr*.maf.gz"]]
    text = Template((ROOT / "resources" / "configuration.yaml").read_text(encoding="utf-8")).substitute(
        survey=survey,
        name=re.sub(r"[^\w.-]", "_", reference),
        reference=_quoted(reference),
        alignment=f" {paths[0]}" if len(paths) == 1 else "".join(f"\n  - {path}" for path in paths),
        tree=_quoted(args.tree or "data/species.nh"),
        annotation=_quoted(args.annotation or "data/genes.gtf.gz"),
    )
    if args.output:
        write_text(args.output, text)
        print(f"Wrote {args.output}. Edit it, then run: conscan check {args.output}", file=sys.stderr)
    else:
        sys.stdout.write(text)
