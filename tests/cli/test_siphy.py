import numpy as np
import pytest

from conscan.formats.mod import write_model
from tests.peers.siphy import planted_genome
from tests.support import as_fasta, conscan, parse_wig, random_model


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("siphy"), np.random.default_rng(1)
    model = random_model(20, rng, mean_length=0.15)
    alignment, _ = planted_genome(model, np.zeros((20, 4000), np.uint8), 400, rng)
    write_model(folder / "neutral.mod", model)
    (folder / "chr9.fa").write_text(as_fasta(alignment.whole.codes, model.tree.leaf_names))
    return folder


def siphy(folder, *flags, **options):
    return conscan("siphy", *flags, "neutral.mod", "chr9.fa", cwd=folder, **options)


def test_the_outputs_agree_with_each_other(folder):
    positions, scores = parse_wig(siphy(folder).stdout)
    header, *rows = (line.split("\t") for line in siphy(folder, "--base-by-base", "-N", "chrT").stdout.splitlines())
    assert header == ["chrom", "start", *"ACGT", "information", "log_odds", "tree_length"]
    assert [row[:2] for row in rows] == [["chrT", str(position)] for position in positions]
    assert [float(row[7]) for row in rows] == pytest.approx(scores, abs=1e-3)
    centres, sums = parse_wig(siphy(folder, "--window", 5, "--window-scores").stdout)
    assert centres.tolist() == list(range(2, 3998))
    assert sums == pytest.approx(np.convolve(scores, np.ones(5), "valid"), abs=0.005)

    siphy(folder, "--elements", "found.bed")
    elements = [line.split("\t") for line in (folder / "found.bed").read_text().splitlines()]
    assert 5 <= len(elements) <= 15
    for _, start, end, name, _, _ in elements:
        assert int(name.removeprefix("lod=")) == pytest.approx(scores[int(start) : int(end)].sum(), abs=0.6)
    logos = [line.split("\t") for line in siphy(folder, "--logos", "found.bed").stdout.splitlines()[1:]]
    assert [int(row[6]) for row in logos] == [at for row in elements for at in range(int(row[1]), int(row[2]))]
    assert [float(row[7]) for row in logos] == pytest.approx([float(rows[int(row[6])][2]) for row in logos], abs=2e-4)


@pytest.mark.parametrize("flags", [(), ("--base-by-base",), ("--method", "hmm", "--elements", "none.bed")])
def test_close_species_are_explained_once(folder, flags):
    done = siphy(folder, "--min-tree-length", 50, *flags)
    assert done.stderr.count("4,000 of 4,000 aligned bases (100%) are empty") == 1
    assert len(done.stdout.splitlines()) == ("--base-by-base" in flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--method", "hmm", "--window", 5), "--window does not apply to --method hmm"),
        (("--method", "hmm", "--base-by-base"), "--base-by-base does not apply"),
        (("--method", "omega", "--logos", "x.bed"), "--logos does not apply"),
        (("--bootstrap",), "A bootstrap draws from neutral regions"),
        (("--window", 5000), "past the limit of 1000"),
        (("--fdr", "nan"), "not a number between 0 and 1"),
        (("--method", "hmm", "--target-coverage", 0.99), "needs an expected length"),
    ],
)
def test_flags_that_clash_are_refused(folder, flags, message):
    done = siphy(folder, *flags, check=False)
    assert done.returncode
    assert message in done.stderr
