import pytest

from conscan.alignment.chromosomes import match_chromosomes


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("1", "chr1"),
        ("chr1", "1"),
        ("hg38.chr1", "chr1"),
        ("hg38.chr1", "1"),
        ("1", "hg38.chr1"),
        ("hg38|chr1", "chr1"),
        ("Chr1", "chr_1"),
        ("MT", "chrM"),
        ("chrM", "MT"),
        ("hg38.NC_000001.11", "NC_000001.11"),
    ],
)
def test_spellings_of_one_chromosome_match(name, known):
    assert match_chromosomes([name], [known, "chr11", "chrX"], "hg38") == {name: known}


def test_an_ambiguous_name_matches_only_exactly():
    assert match_chromosomes(["1", "chr1", "Chr1", "hg38.1"], ["1", "chr1"], "hg38") == {
        "1": "1",
        "chr1": "chr1",
        "hg38.1": "1",
    }


def test_other_sequences_do_not_match():
    assert match_chromosomes(["mm10.chr1", "chr1_random", "scaffold_1", "chr", ""], ["chr1"], "hg38") == {}
