"""Choosing the locus at which the hub opens and which the report shows."""

from collections.abc import Mapping, Sequence

import numpy as np

from conscan.alignment.columns import Region
from conscan.alignment.intervals import Features
from conscan.publish.layers import AnyLayer, ElementLayer, SignalLayer

_BASES = 2400
#: Places that are tried for each of the first few element tracks.
_CANDIDATES, _PROPOSERS = 16, 4


def sample_locus(
    layers: Sequence[AnyLayer],
    chrom_sizes: Mapping[str, int],
    regions: Sequence[Sequence],
    genes: Mapping[str, Features],
) -> Region:
    """Of a few places spread over the genome, a well-scored one that is partly coding and partly in elements."""
    chroms = list(chrom_sizes)
    elements = [layer.file for layer in layers if isinstance(layer, ElementLayer) and layer.file.count]
    signals = [layer.file for layer in layers if isinstance(layer, SignalLayer) and layer.file.count]
    centres = [(regions[0][0], regions[0][1] + _BASES // 2)]
    for file in sorted(elements, key=lambda file: file.count)[:_PROPOSERS]:
        starts = file.sample(_CANDIDATES).starts
        centres += [
            (chroms[start >> 32], start & 0xFFFFFFFF) for start in starts[:: -(-len(starts) // _CANDIDATES)].tolist()
        ]
    for signal in signals[:1]:
        centres += [
            (chrom, int(positions[len(positions) // 2])) for chrom, positions, _ in signal.sections(_CANDIDATES)
        ]
    numbers = {chrom: number for number, chrom in enumerate(chroms)}

    def around(chrom: str, centre: int) -> Region:
        start = max(min(centre // 100 * 100 - _BASES // 2, chrom_sizes[chrom] - _BASES), 0)
        return Region(chrom, start, min(start + _BASES, chrom_sizes[chrom]))

    def interest(region: Region) -> float:
        place = numbers[region.chrom], region.start, region.end
        score = sum(4 * np.isfinite(file.values(*place)).sum() / _BASES for file in signals[:1])
        if region.chrom in genes:
            coding = genes[region.chrom].covered.clipped(region.start, region.end).bases / _BASES
            score += 6 * coding * (1 - coding)
        for file in elements:
            if rows := file.rows(*place):
                covered = min(
                    sum(min(end, region.end) - max(start, region.start) for start, end, _ in rows) / _BASES, 1
                )
                score += 1 + 2 * covered * (1 - covered) + min(len(rows), 6) / 12
        return score

    return max((around(*centre) for centre in centres), key=interest)


def position(region: Region) -> str:
    """As a browser takes it: 1-based and inclusive."""
    return f"{region.chrom}:{region.start + 1}-{region.end}"
