"""Coding sequence on one chromosome, with its reading frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from conscan.alignment.intervals import Features

NO_FRAME = -1
_CHROMOSOME_STRIDE = 2**33


@dataclass(frozen=True, eq=False)
class Transcripts(Features):
    """Features whose blocks are CDS."""

    #: For each block, the remainder by 3 of the leftmost position of its codons, on either strand; or `NO_FRAME`.
    #: Unlike a phase, it stays the same when the block is clipped or merged with an isoform's.
    block_frames: np.ndarray


def codon_runs(coding: Mapping[str, Transcripts]) -> dict[str, Features]:
    """Stretches of whole codons that no intron splits, with their strands. Each codon is in one of them.

    Isoforms are merged where they share a strand and a frame.
    """
    import pandas
    import pyranges

    if not coding:
        return {}
    parts = list(coding.values())
    frames = np.concatenate([part.block_frames for part in parts]).astype(np.int64)
    starts = np.concatenate([part.block_starts for part in parts])
    ends = np.concatenate([part.block_ends for part in parts])
    minus = np.concatenate([np.repeat(part.strands == "-", np.diff(part.block_offsets)) for part in parts])
    chroms = np.repeat(np.arange(len(parts)), [len(part.block_starts) for part in parts])
    starts, ends = starts + (frames - starts) % 3, ends - (ends - frames) % 3
    whole = (frames != NO_FRAME) & (starts < ends)
    if not whole.any():
        return {}
    # pyranges keeps a table a chromosome, which is slow for many scaffolds. So they are laid end to end, and the six
    # reading frames take the place of chromosomes.
    shift = chroms * _CHROMOSOME_STRIDE
    table = pandas.DataFrame({"Chromosome": frames + 3 * minus, "Start": starts + shift, "End": ends + shift})
    merged = pyranges.PyRanges(table[whole], int64=True).merge().df.sort_values(["Start", "Chromosome"])
    starts, ends = (merged[edge].to_numpy(np.int64) for edge in ("Start", "End"))
    strands = np.where(merged["Chromosome"].astype(int).to_numpy() >= 3, "-", "+")
    cuts = np.searchsorted(starts, np.arange(len(parts) + 1) * _CHROMOSOME_STRIDE)
    return {
        chrom: replace(
            Features.unspliced(starts[first:last] % _CHROMOSOME_STRIDE, ends[first:last] % _CHROMOSOME_STRIDE),
            strands=strands[first:last],
        )
        for chrom, (first, last) in zip(coding, pairwise(cuts), strict=True)
        if first < last
    }
