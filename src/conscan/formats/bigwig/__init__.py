"""bigWig, written in two steps: chunk jobs compress their pieces, and one job joins them, mostly by copying."""

from conscan.formats.bigwig.encode import encode_piece
from conscan.formats.bigwig.merge import write_bigwig

__all__ = ["encode_piece", "write_bigwig"]
