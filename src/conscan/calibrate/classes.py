"""Annotation classes, and a sample of the real columns of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from conscan.alignment.coding import NO_FRAME, Transcripts
from conscan.alignment.columns import Alignment, Region
from conscan.alignment.intervals import Features, Intervals
from conscan.alignment.plan import shuffled_pieces
from conscan.calibrate.template import MAX_CELLS, PLACES

#: The class of every base.
GENOME = "genome"
#: A locus is a chromosome's number times this, plus a position. It is a multiple of 3, so codons keep their frames.
STRIDE = 3 * 2**31
_EVERYTHING = Intervals(np.zeros(1, np.int64), np.full(1, 2**62))


@dataclass(frozen=True, eq=False)
class SiteClass:
    #: One set of loci; or three, of which number r counts only at positions with the remainder r by 3.
    parts: tuple[Intervals, ...]

    def touches(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return np.any([part.overlap(starts, ends) for part in self.parts], axis=0)

    def mask(self, start: int, end: int) -> np.ndarray:
        mask, step = np.zeros(end - start, bool), len(self.parts)
        for remainder, part in enumerate(self.parts):
            mine = slice((remainder - start) % step, None, step)
            mask[mine] = part.mask(start, end)[mine]
        return mask


def to_loci(features: Mapping[str, Features], numbers: Mapping[str, int]) -> Intervals:
    edges = [np.stack((f.block_starts, f.block_ends)) + numbers[chrom] * STRIDE for chrom, f in features.items()]
    return Intervals.union(*np.hstack([np.empty((2, 0), np.int64), *edges]))


def _union(*sets: Intervals) -> Intervals:
    return Intervals.union(np.concatenate([s.starts for s in sets]), np.concatenate([s.ends for s in sets]))


def _outside(*sets: Intervals) -> Intervals:
    joined = _union(*sets)
    return Intervals.union(np.append(0, joined.ends), np.append(joined.starts, _EVERYTHING.ends))


def _codon_positions(coding: Mapping[str, Transcripts], numbers: Mapping[str, int]) -> dict[str, SiteClass]:
    blocks = [np.empty((4, 0), np.int64)]
    for chrom, found in coding.items():
        minus, origin = np.repeat(found.strands == "-", np.diff(found.block_offsets)), numbers[chrom] * STRIDE
        blocks.append(np.stack((found.block_starts + origin, found.block_ends + origin, found.block_frames, minus)))
    starts, ends, frames, minus = np.hstack(blocks)
    classes = {}
    for place in range(3):
        remainders = np.where(frames == NO_FRAME, -1, (frames + np.where(minus, 2 - place, place)) % 3)
        parts = (Intervals.union(starts[remainders == r], ends[remainders == r]) for r in range(3))
        classes[f"CDS{place + 1}"] = SiteClass(tuple(parts))
    return classes


def gene_classes(
    coding: Mapping[str, Transcripts], parts: Mapping[str, Mapping[str, Features]], numbers: Mapping[str, int]
) -> dict[str, SiteClass]:
    """Codon positions, then `parts` in their order of precedence, of which the first is all CDS; then the rest."""
    classes = _codon_positions(coding, numbers)
    taken = to_loci(coding, numbers)
    for name, features in parts.items():
        loci = to_loci(features, numbers)
        classes[name] = SiteClass((loci if name == "CDS" else _outside(_outside(loci), taken),))
        taken = _union(taken, loci)
    return classes | {"intergenic": SiteClass((_outside(taken),))}


def whole_genome() -> dict[str, SiteClass]:
    return {GENOME: SiteClass((_EVERYTHING,))}


def sample_classes(
    alignment: Alignment,
    regions: Sequence[Region],
    numbers: Mapping[str, int],
    classes: Mapping[str, SiteClass],
    counts: Mapping[str, int],
    rng: np.random.Generator,
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Up to `counts` scorable columns of each class, in random order, and an estimate of how many the class has."""
    places = shuffled_pieces(regions, rng)
    edges = np.array([(numbers[chrom] * STRIDE + start, end - start) for chrom, start, end in places], np.int64)
    starts, sizes = edges.reshape(-1, 2).T
    touched = {name: members.touches(starts, starts + sizes) for name, members in classes.items()}
    keys = {name: np.empty(0) for name in classes}
    codes = {name: np.empty((len(alignment.species), 0), np.uint8) for name in classes}
    visited, filled, seen = (dict.fromkeys(classes, 0) for _ in range(3))
    for index, place in enumerate(places):
        wanting = [name for name in classes if filled[name] < PLACES and touched[name][index]]
        tile = next(alignment.tiles(place), None) if wanting else None
        for name in wanting:
            visited[name] += 1
            if tile is None:
                continue
            origin = numbers[place.chrom] * STRIDE
            offsets = np.flatnonzero(classes[name].mask(origin + tile.start, origin + tile.end) & tile.scorable)
            offsets = offsets[(offsets >= place.start - tile.start) & (offsets < place.end - tile.start)]
            filled[name], seen[name] = filled[name] + bool(len(offsets)), seen[name] + len(offsets)
            limit, new = min(counts[name], MAX_CELLS // len(tile.codes)), rng.random(len(offsets))
            entering = new < (keys[name].max() if len(keys[name]) >= limit else 1)
            keys[name] = np.append(keys[name], new[entering])
            codes[name] = np.hstack((codes[name], tile.codes.take(tile.reference_columns[offsets[entering]], axis=1)))
            if len(keys[name]) > limit:
                kept = np.sort(np.argpartition(keys[name], limit)[:limit])
                keys[name], codes[name] = keys[name][kept], codes[name].take(kept, axis=1)
    samples = {name: codes[name].take(np.argsort(keys[name]), axis=1) for name in classes}
    return samples, {name: seen[name] * int(touched[name].sum()) / max(visited[name], 1) for name in classes}
