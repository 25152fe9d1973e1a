"""Choosing neutral sites from an alignment: fourfold degenerate sites, or given intervals.

A site is a reference base. It is found the same way whatever region it is asked for in.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from conscan.alignment.coding import fourfold_pairs, run_codes, stop_codons
from conscan.alignment.columns import TILE, Alignment, Columns, Region
from conscan.alignment.intervals import Features, Intervals
from conscan.phylo.codes import ABSENT, COMPLEMENT, GAP, count_below

#: Names of counts. Codons are those of the annotation, once each however many isoforms share them.
CODONS = "codons aligned"
INNER_CODONS = "codons checked for stops"
STOPS = "stop codons inside CDS"
FOURFOLD = "codons fourfold degenerate in the reference"
BASES_ALIGNED = "bases of the intervals with a base in the reference"


class PlacedSites(NamedTuple):
    #: (sites,) reference positions, ascending.
    positions: np.ndarray
    #: (species, sites) uint8. A 4D site is read on its codon's strand.
    codes: np.ndarray


def _tiles_near(alignment: Alignment, region: Region, bases: Intervals, margin: int) -> Iterator[Columns]:
    """The tiles that hold any of `bases` within `margin` of the region, narrow. The others are not read."""
    near = bases.clipped(region.start - margin, region.end + margin)
    spans = Intervals.union(near.starts // TILE * TILE, -(-near.ends // TILE) * TILE)
    for start, end in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True):
        yield from (tile.narrow for tile in alignment.tiles(Region(region.chrom, start, end)))


def interval_sites(
    alignment: Alignment, region: Region, bases: Intervals, counts: Counter[str]
) -> Iterator[PlacedSites]:
    """The reference bases in `bases` where two rows or more have a base, a tile at a time."""
    bases = bases.clipped(region.start, region.end)
    for tile in _tiles_near(alignment, region, bases, 0):
        offsets = np.flatnonzero(bases.mask(tile.start, tile.end))
        codes = tile.codes.take(tile.reference_columns[offsets], axis=1)
        counts[BASES_ALIGNED] += int((codes[tile.reference_row] < GAP).sum())
        informative = count_below(codes, GAP) >= 2
        yield PlacedSites(tile.start + offsets[informative], codes.compress(informative, axis=1))


def _widened(before: Columns | None, tile: Columns, after: Columns | None) -> Columns:
    """`tile` with two more reference bases from each neighbour that it touches, for the codons across its edges."""
    parts, columns, start = [tile.codes], tile.reference_columns, tile.start
    if before is not None and before.end == tile.start:
        edge = before.reference_columns[-2:]
        parts.insert(0, before.codes[:, edge[0] :])
        columns, start = np.concatenate((edge - edge[0], columns + parts[0].shape[1])), start - len(edge)
    if after is not None and after.start == tile.end:
        edge = after.reference_columns[:2]
        columns = np.concatenate((columns, edge + sum(part.shape[1] for part in parts)))
        parts.append(after.codes[:, : edge[-1] + 1])
    return replace(tile, start=start, codes=np.concatenate(parts, axis=1), reference_columns=columns)


def _codons(runs: Features, run_code: np.ndarray, start: int, end: int) -> tuple[np.ndarray, ...]:
    """The codons that overlap a range, plus strand first.

    Returns their (3, codons) positions in reading order, whether each is on the minus strand, whether it is the
    last of its run, and its genetic code.
    """
    near = np.flatnonzero((runs.starts < end) & (runs.ends > start))
    near = near[np.argsort(runs.strands[near] == "-", kind="stable")]
    firsts = runs.starts[near] + np.maximum(start - runs.starts[near], 0) // 3 * 3
    sizes = -(-(np.minimum(runs.ends[near], end) - firsts) // 3)
    lefts = np.repeat(firsts - 3 * (np.cumsum(sizes) - sizes), sizes) + 3 * np.arange(sizes.sum())
    minus = np.repeat(runs.strands[near] == "-", sizes)
    last = lefts == np.where(minus, np.repeat(runs.starts[near], sizes), np.repeat(runs.ends[near] - 3, sizes))
    steps = np.arange(3)[:, None]
    return lefts + np.where(minus, 2 - steps, steps), minus, last, np.repeat(run_code[near], sizes)


def _breaking_rows(tile: Columns, columns: np.ndarray) -> np.ndarray:
    """(species, codons) whether a row has a gap or an insertion in the codon, or another base at position 1 or 2."""
    first, second, third = (tile.codes.take(place, axis=1) for place in columns)
    broken = third == GAP
    for cells in (first, second):
        broken |= (cells != cells[tile.reference_row]) & (cells != ABSENT)
    for codon in np.flatnonzero(np.abs(columns[2] - columns[0]) > 2):
        left, middle, right = np.sort(columns[:, codon])
        for inserted in (tile.codes[:, left + 1 : middle], tile.codes[:, middle + 1 : right]):
            broken[:, codon] |= (inserted < GAP).any(axis=1)
    return broken


def _fourfold_in(
    tile: Columns, start: int, end: int, runs: Features, run_code: np.ndarray, relaxed: bool, counts: Counter[str]
) -> PlacedSites:
    """The sites from `start` to `end`."""
    positions, minus, last, genetic_codes = _codons(runs, run_code, start, end)
    wanted = (positions[2] >= start) & (positions[2] < end) & (positions[0] >= tile.start) & (positions[0] < tile.end)
    positions, minus, last = positions[:, wanted], minus[wanted], last[wanted]
    columns = tile.reference_columns[positions - tile.start]
    letters = tile.codes[tile.reference_row][columns]
    letters = np.where(minus, COMPLEMENT[letters], letters)
    whole = (letters < GAP).all(axis=0)
    fourfold, is_stop = np.zeros((2, len(whole)), bool)
    for code in np.unique(genetic_codes).tolist():
        own = whole & (genetic_codes[wanted] == code)
        fourfold |= own & fourfold_pairs(code)[letters[0], letters[1]]
        is_stop |= own & stop_codons(code)[tuple(letters)]
    counts[CODONS] += int(whole.sum())
    counts[INNER_CODONS] += int((whole & ~last).sum())
    counts[STOPS] += int((is_stop & ~last).sum())
    counts[FOURFOLD] += int(fourfold.sum())

    chosen = np.flatnonzero(fourfold)
    broken = _breaking_rows(tile, columns[:, chosen])
    passing = np.arange(len(chosen)) if relaxed else np.flatnonzero(~broken.any(axis=0))
    counts["codons dropped: a gap, an insertion or a change at position 1 or 2"] += len(chosen) - len(passing)
    sites, once = np.unique(positions[2, chosen[passing]], return_index=True)
    counts["codons dropped: the other strand has the same site"] += len(passing) - len(sites)
    broken, chosen = broken.take(passing[once], axis=1), chosen[passing[once]]
    codes = tile.codes.take(columns[2, chosen], axis=1)
    bases = codes < GAP
    counts["bases masked: their row breaks the 4D rule"] += int((broken & bases).sum())
    codes ^= (bases & minus[chosen]) * np.uint8(3)
    codes[broken] = ABSENT
    return PlacedSites(sites, codes)


def fourfold_sites(
    alignment: Alignment, region: Region, runs: Features, relaxed: bool, counts: Counter[str]
) -> Iterator[PlacedSites]:
    """The third positions of codons that are fourfold degenerate in the reference, a tile at a time.

    `runs` comes from `conscan.alignment.coding.codon_runs`. A row that breaks the rule (see `_breaking_rows`) drops
    the site or, when `relaxed`, is masked.
    """
    before = tile = None
    run_code = run_codes(runs)
    for after in chain(_tiles_near(alignment, region, runs.covered, 2), [None]):
        if tile is not None and (start := max(tile.start, region.start)) < (end := min(tile.end, region.end)):
            yield _fourfold_in(_widened(before, tile, after), start, end, runs, run_code, relaxed, counts)
        before, tile = tile, after


def stop_codon_warning(counts: Mapping[str, int]) -> str | None:
    """Sequence read in a wrong frame has 2% to 6% of stop codons."""
    stops, codons = counts.get(STOPS, 0), counts.get(INNER_CODONS, 0)
    if stops < max(3, 0.01 * codons):
        return None
    return (
        f"{stops:,} of {codons:,} codons inside the annotation's CDS ({stops / codons:.1%}) are stop codons, so its "
        "4D sites are doubtful. Check that the annotation belongs to the reference's assembly, and "
        "'genetic_code'."
    )


def why_no_sites(intervals: str | None, counts: Mapping[str, int]) -> str:
    """The cause and the fix, from the counts of a search that found nothing. `intervals` is None for 4D sites."""
    if intervals is not None:
        if counts.get(BASES_ALIGNED):
            return f"no other species has a base in the intervals of {intervals}. Give intervals in aligned sequence."
        return f"no interval of {intervals} overlaps the alignment there. Check its assembly, and 'regions'."
    if not counts.get(CODONS):
        return "no codon of the annotation overlaps the alignment there. Check its assembly, and 'regions'."
    if not counts.get(FOURFOLD):
        return f"none of the {counts[CODONS]:,} aligned codons is fourfold degenerate. Give more genes."
    return (
        f"in each of the {counts[FOURFOLD]:,} fourfold degenerate codons, some species has a gap, an insertion or a "
        "change at position 1 or 2. Use '4d-relaxed', which masks only that species."
    )
