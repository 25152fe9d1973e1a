"""``conscan dless`` on 100 species against PHAST's phyloP LRT; Debian's PHAST has no dless."""

from collections.abc import Iterator
from pathlib import Path

from scripts.measure import CONSCAN, Ratio, measure
from scripts.workloads import human100


def _against_phylop(folder: Path, work: str, *flags: object) -> Ratio:
    whole, part = human100(folder, 4_000_000), human100(folder, 5000)
    test = "--method", "LRT", "--mode", "CONACC", "--wig-scores"
    peer = measure("phyloP", *test, part.model, part.maf, units=part.bases)
    command = *CONSCAN, "dless", "--target-coverage", 0.06, "--expected-length", 20, "--phi", 0.18, *flags
    measure(*command, part.maf, part.model)
    ours = measure(*command, whole.maf, whole.model, units=whole.bases)
    return Ratio(work, ours, "phyloP LRT", peer, 40, max_megabytes=2000)


def case_elements(folder: Path) -> Iterator[Ratio]:
    yield _against_phylop(folder, "DLESS elements")


def case_pvalues(folder: Path) -> Iterator[Ratio]:
    yield _against_phylop(folder, "DLESS elements with p-values", "--pvalues", folder / "dless.tsv")


def case_indels(folder: Path) -> Iterator[Ratio]:
    yield _against_phylop(folder, "DLESS with the indel model", "--indel-model", "0.03,0.05,0.2,0.02,0.03,0.3")
