"""``conscan siphy`` against PHAST's phyloP LRT, from MAF text to scores and elements, on 100 species."""

from collections.abc import Iterator
from pathlib import Path

from scripts.measure import CONSCAN, LRT_FLAGS, Ratio, measure
from scripts.workloads import human100


def case_methods(folder: Path) -> Iterator[Ratio]:
    whole, part = human100(folder, 4_000_000), human100(folder, 5000)
    peer = measure("phyloP", *LRT_FLAGS, part.model, part.maf, units=part.bases)
    for method, target in (("pi", 10), ("omega", None), ("hmm", 100)):
        command = *CONSCAN, "siphy", "--method", method, "--elements", folder / "siphy.bed", whole.model
        measure(*command, part.maf)
        ours = measure(*command, whole.maf, units=whole.bases)
        yield Ratio(f"siphy-{method}, scores and elements", ours, "phyloP LRT", peer, target, max_megabytes=2000)
