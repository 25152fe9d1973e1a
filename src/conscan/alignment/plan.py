"""Cutting a genome into chunks, one a job, and chunks into pieces, one a call of a scorer."""

from collections.abc import Iterable, Iterator

from conscan.alignment.columns import TILE, Region

#: The most reference bases that a scorer is given at once. It bounds memory, and is the unit of threading.
PIECE = 25 * TILE


def pieces(regions: Iterable[Region], size: int = PIECE) -> Iterator[Region]:
    """Cut regions at the multiples of `size`."""
    for chrom, start, end in regions:
        for border in range(start // size * size, end, size):
            yield Region(chrom, max(border, start), min(border + size, end))


def plan_chunks(regions: Iterable[Region], chunk_size: int, overhead: int = 0) -> list[list[Region]]:
    """Pack the regions, in order, into chunks of at most `chunk_size` bases.

    Each region beyond a chunk's first counts as `overhead` bases more, the fixed cost of visiting it.
    """
    chunks: list[list[Region]] = []
    room = 0
    for piece in pieces(regions, chunk_size):
        room -= piece.size + overhead
        if room < 0:
            chunks.append([])
            room = chunk_size - piece.size
        chunks[-1].append(piece)
    return chunks
