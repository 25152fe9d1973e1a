"""``report.html``: one page with everything in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from markupsafe import Markup

from conscan.alignment.intervals import NO_FEATURES, Features, Intervals
from conscan.config import DEFAULT_GROUP
from conscan.formats.bbi.trees import locus
from conscan.phylo.model import NeutralModel
from conscan.phylo.tree import Tree
from conscan.publish import hub
from conscan.publish.distributions import Depth, ElementFacts, Scores
from conscan.publish.lanes import Layout, locus_figure, overview_figure
from conscan.publish.layers import AnyLayer, ElementLayer, SignalLayer
from conscan.publish.locus import position, sample_locus
from conscan.publish.pages import render
from conscan.publish.trees import ROOMY, event_tree, phylogram

_BUSIEST_BRANCHES = 12


@dataclass(frozen=True)
class Findings:
    #: What ``run.json`` holds.
    run: Mapping[str, Any]
    layers: Sequence[AnyLayer]
    chrom_sizes: Mapping[str, int]
    #: (chromosome, start, end) of what was scanned, in order.
    regions: Sequence[Sequence]
    #: By neutral group.
    models: Mapping[str, NeutralModel]
    depth: Depth
    #: By chromosome; None without an annotation.
    genes: Mapping[str, Features] | None
    #: The calibration's summary, each plot with its "svg" and each shown table with its "rows"; None when it is off.
    calibration: Mapping[str, Any] | None
    is_assembly_hub: bool


def report_page(found: Findings) -> str:
    neutral = dict(sorted(found.run["neutral"].items(), key=lambda item: item[0] != DEFAULT_GROUP))
    run, reference = {**found.run, "neutral": neutral}, found.run["alignment"]["reference"]
    # An empty side output is left out.
    layers = [layer for layer in found.layers if layer.file.count or not layer.output.suffix]
    numbers = {chrom: number for number, chrom in enumerate(found.chrom_sizes)}
    region = sample_locus(layers, found.chrom_sizes, found.regions, found.genes or {})
    genes = None if found.genes is None else found.genes.get(region.chrom, NO_FEATURES)
    cds = _scanned_cds(found.genes, found.regions, numbers) if found.genes else None
    layout = Layout(found.chrom_sizes, found.regions)
    widest = max((model.tree for model in found.models.values()), key=len)
    genome = hub.genome_name(run["config"])
    return render(
        "report.html",
        run=run,
        found=found,
        warnings=run["warnings"] + [f"Calibration: {text}" for text in (found.calibration or {}).get("warnings", ())],
        scanned=sum(end - start for _, start, end in found.regions),
        cds_bases=cds.bases if cds else 0,
        trees={
            group: _views(model.tree, partial(phylogram, model.tree, reference, found.depth.by_species))
            for group, model in found.models.items()
        },
        scores=[Scores.of(layer) for layer in layers if isinstance(layer, SignalLayer)],
        elements=[ElementFacts.of(layer, cds) for layer in layers if isinstance(layer, ElementLayer)],
        layout=layout,
        overview=overview_figure(layers, layout),
        locus=position(region),
        locus_figure=locus_figure(layers, region, numbers[region.chrom], genes),
        events={
            name: _events(widest, reference, track["statistics"]["branches"])
            for name, track in run["tracks"].items()
            if "branches" in track["statistics"]
        },
        genome=genome,
        is_hosted="genome" in run["config"]["hub"] or hub.looks_hosted(genome),
    )


def _views(tree: Tree, draw: Callable[[bool], Markup]) -> dict[str, Any]:
    """A picture that fits a screen and, for a large tree, one that names every leaf."""
    return {
        "leaves": len(tree.leaves),
        "compact": draw(True),
        "full": draw(False) if len(tree.leaves) > ROOMY else None,
    }


def _events(tree: Tree, reference: str, branches: Mapping[str, Mapping[str, int]]) -> dict[str, Any]:
    busiest = sorted(branches.items(), key=lambda item: -sum(item[1].values()))[:_BUSIEST_BRANCHES]
    return {"busiest": busiest, "branches": len(branches)} | _views(
        tree, partial(event_tree, tree, reference, branches)
    )


def _scanned_cds(genes: Mapping[str, Features], regions: Sequence[Sequence], numbers: Mapping[str, int]) -> Intervals:
    """The coding bases inside the regions, as loci."""
    origins = np.repeat(
        [locus(numbers[chrom], 0) for chrom in genes], [len(rows.block_starts) for rows in genes.values()]
    )
    coding = Intervals.union(
        origins + np.concatenate([rows.block_starts for rows in genes.values()]),
        origins + np.concatenate([rows.block_ends for rows in genes.values()]),
    )
    chroms, starts, ends = zip(*regions, strict=True)
    origins = locus(np.array([numbers[chrom] for chrom in chroms]), 0)  # type: ignore[arg-type,assignment]
    scanned = Intervals.union(origins + np.array(starts), origins + np.array(ends))
    edges = np.unique(np.concatenate((coding.starts, coding.ends, scanned.starts, scanned.ends)))
    pieces = edges[:-1], edges[1:]
    both = (coding.overlap(*pieces) > 0) & (scanned.overlap(*pieces) > 0)
    return Intervals.union(pieces[0][both], pieces[1][both])
