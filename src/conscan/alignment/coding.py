"""Coding sequence on one chromosome, with its reading frames."""

from dataclasses import dataclass

import numpy as np

from conscan.alignment.intervals import Features

NO_FRAME = -1


@dataclass(frozen=True, eq=False)
class Transcripts(Features):
    """Features whose blocks are CDS."""

    #: For each block, the remainder by 3 of the leftmost position of its codons, on either strand; or `NO_FRAME`.
    #: Unlike a phase, it stays the same when the block is clipped or merged with an isoform's.
    block_frames: np.ndarray
