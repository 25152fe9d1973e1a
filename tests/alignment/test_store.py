import struct

import numpy as np
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from conscan.alignment.blocks import Blocks
from conscan.alignment.pages import decode_pages, encode_page
from conscan.phylo.codes import ABSENT
from tests.stores import read_genome
from tests.twins import maf as twin

SPECIES = ["hs", "pt", "mm", "rn"]


def test_a_page_of_version_1_keeps_its_layout():
    """One block of three columns and three rows, so that the last byte holds a single cell."""
    content = struct.pack("<3q5q3H", 1, 3, 9, 70, 3, 3, 3, 70, 0, 2, 1) + bytes.fromhex("1002500307")
    cells = [0, 1, 2, 0, 0, 5, 3, 0, 7]
    page = encode_page(Blocks(np.array([[70, 3, 3, 3, 70]]), np.array([0, 2, 1], np.uint16), np.uint8(cells)), 1)
    assert zstandard.decompress(page) == content
    twice = decode_pages([zstandard.compress(content)] * 2)
    assert twice.table.tolist() == [[70, 3, 3, 3, 70]] * 2
    assert twice.species.tolist() == [0, 2, 1] * 2
    assert twice.cells.tolist() == cells * 2


@given(st.integers(0, 2**32), st.lists(st.sampled_from(SPECIES), min_size=1, unique=True), st.sampled_from(SPECIES))
def test_a_tile_knows_its_present_rows(tmp_path, seed, selected, masked):
    blocks = twin.random_blocks(np.random.default_rng(seed), SPECIES, 40, overlapping=True)
    genome = read_genome(tmp_path, twin.format_blocks(blocks), SPECIES)
    alignment = genome.alignment.select(selected, [masked])
    tiles = [tile for region in genome.regions() for tile in alignment.tiles(region)]
    assert tiles
    for tile in tiles:
        present = tile.codes != ABSENT
        np.testing.assert_array_equal(tile.present, present.sum(0))
        others = present[[name != "hs" for name in selected]]
        np.testing.assert_array_equal(tile.scorable, others.any(0)[tile.reference_columns])
