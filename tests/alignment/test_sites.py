from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from conscan.alignment.coding import codon_runs
from conscan.alignment.columns import TILE, ArrayAlignment, Region
from conscan.alignment.composition import reference_base_counts
from conscan.alignment.intervals import Intervals
from conscan.alignment.site_sample import SiteSample, site_keys
from conscan.alignment.sites import STOPS, fourfold_sites, interval_sites, stop_codon_warning, why_no_sites
from conscan.formats.annotation import read_coding
from conscan.phylo.codes import ABSENT, GAP, encode
from tests.support import as_text
from tests.twins import fourfold as twin


def alignment_of(rows):
    return ArrayAlignment.from_codes(encode(rows), [f"s{row}" for row in range(len(rows))])


def runs_of(tmp_path, transcripts):
    path = tmp_path / "genes.gtf"
    path.write_text(
        "".join(
            f'chr1\tx\tCDS\t{start + 1}\t{end}\t.\t{strand}\t.\ttranscript_id "t{number}";\n'
            for number, (strand, blocks) in enumerate(transcripts)
            for start, end in blocks
        )
    )
    return codon_runs(read_coding(path))["chr1"]


def find(alignment, runs, relaxed=False, cuts=()):
    counts, found = Counter(), []
    for start, end in pairwise([0, *cuts, alignment.region.end]):
        for positions, codes in fourfold_sites(alignment, Region("chr1", start, end), runs, relaxed, counts):
            found += zip(positions.tolist(), map(as_text, codes.T), strict=True)
    assert len(dict(found)) == len(found)
    return dict(found), counts


def test_each_clause_of_the_rule(tmp_path):
    rows = [
        "GCA AAA GCA GCA GC-A GCA GCA",
        "GCC AAG GTC G-C GCTC NNN NCT",
        "GCG AAA GCG GCG GC-G GCG GCG",
    ]
    alignment = alignment_of([row.replace(" ", "") for row in rows])
    runs = runs_of(tmp_path, [("+", [(0, 21)])])
    strict = {2: "ACG", 17: "ANG", 20: "ATG"}
    assert find(alignment, runs)[0] == strict
    assert find(alignment, runs, relaxed=True)[0] == strict | {8: "ANG", 11: "ANG", 14: "ANG"}


def test_minus_strand_sites_are_complemented(tmp_path):
    assert find(alignment_of(["TGC", "GGC"]), runs_of(tmp_path, [("-", [(0, 3)])]))[0] == {0: "AC"}


def test_a_codon_that_an_intron_splits_is_not_made_whole_by_an_isoform(tmp_path):
    transcripts = [("+", [(0, 4), (10, 12)]), ("+", [(4, 9)]), ("-", [(20, 23)])]
    runs = runs_of(tmp_path, transcripts)
    assert list(zip(runs.starts, runs.ends, runs.strands, strict=True)) == [(0, 3, "+"), (4, 7, "+"), (20, 23, "-")]


@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_sites_equal_the_twins_wherever_tiles_and_chunks_are_cut(tmp_path, seed, relaxed):
    rng = np.random.default_rng(seed)
    width = 4 * TILE
    codes = np.repeat(rng.choice(4, (1, width), p=[0.1, 0.4, 0.4, 0.1]).astype(np.uint8), 4, axis=0)
    changed = rng.random(codes.shape) < 0.08
    codes[changed] = rng.integers(0, ABSENT + 1, changed.sum())
    rows = [as_text(row) for row in codes]
    transcripts = []
    for edge in np.repeat([TILE, 2 * TILE, 3 * TILE], 8):
        ends = edge - 300 + np.sort(rng.choice(600, 4, replace=False))
        transcripts.append((rng.choice(["+", "-"]), ends.reshape(2, 2).tolist()))
    alignment, runs = alignment_of(rows), runs_of(tmp_path, transcripts)
    whole, counts = find(alignment, runs, relaxed)
    assert len(whole) > 200
    assert whole == twin.fourfold_sites(rows, transcripts, relaxed)
    cuts = [TILE - 1, TILE, TILE + 1, 2 * TILE - 2, 2 * TILE + 50, 3 * TILE]
    assert find(alignment, runs, relaxed, cuts) == (whole, counts)


def test_stop_codons_warn_unless_they_end_the_cds(tmp_path):
    alignment = alignment_of(["ATGATAAGCTAA" * 20] * 2)
    genes = [("+", [(start, start + 12)]) for start in range(0, 240, 24)]
    assert stop_codon_warning(find(alignment, runs_of(tmp_path, genes))[1]) is None
    counts = find(alignment, runs_of(tmp_path, [("+", [(1, 238)])]))[1]
    assert counts[STOPS] == 40
    assert "40 of 78 codons" in stop_codon_warning(counts)


@pytest.mark.parametrize(
    ("rows", "block", "cause"),
    [
        (["GCA", "GCA"], (30, 33), "no codon of the annotation overlaps"),
        (["AAA", "AAA"], (0, 3), "none of the 1 aligned codons"),
        (["GCA", "GTA"], (0, 3), "4d-relaxed"),
    ],
)
def test_no_sites_are_explained(tmp_path, rows, block, cause):
    found, counts = find(alignment_of(rows), runs_of(tmp_path, [("+", [block])]))
    assert not found
    assert cause in why_no_sites(None, counts)


def test_interval_sites_need_two_bases_and_skip_insertions():
    alignment = alignment_of(["AC-GTAC", "ATTN-CC"])
    bases = Intervals.union([1, 4], [5, 6])
    ((positions, codes),) = interval_sites(alignment, Region("chr1", 0, 5), bases, Counter())
    assert positions.tolist() == [1, 4]
    assert [as_text(row) for row in codes] == ["CA", "TC"]


def test_the_sample_is_the_lowest_keys_however_sites_are_offered():
    rng = np.random.default_rng(1)
    codes = rng.integers(0, GAP, (3, 5000), dtype=np.uint8)
    keys = site_keys(7, "chr1", np.arange(5000) * 3)
    lowest = np.argsort(keys)[:300]
    for portions in (1, 7, 400):
        sample = SiteSample(3, 300)
        for part in np.array_split(rng.permutation(5000), portions):
            sample.add(keys[part], codes[:, part])
        assert np.array_equal(sample.result()[0], keys[lowest])
        assert np.array_equal(sample.result()[1], codes[:, lowest])


def test_keys_are_uniform_and_differ_by_seed_and_chromosome():
    shares = [site_keys(*stream, np.arange(30_000) * 3) / 2.0**64 for stream in [(1, "a"), (2, "a"), (1, "b")]]
    assert np.abs(np.histogram(shares[0], 10)[0] - 3000).max() < 200
    assert np.abs(np.corrcoef([*shares, np.roll(shares[0], 1)]) - np.eye(4)).max() < 0.03


def test_reference_composition_counts_each_base_of_the_regions():
    alignment = alignment_of(["AAC-GNTT", "CCCCCCCC"])
    regions = [Region("chr1", 1, 3), Region("chr1", 3, 6)]
    assert reference_base_counts(alignment, regions).tolist() == [1, 1, 1, 1]
