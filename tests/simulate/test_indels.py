import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from conscan.errors import ConscanError
from conscan.formats.newick import parse_newick
from conscan.phylo.codes import GAP
from conscan.simulate import Element, Indels, evolve
from conscan.simulate.engine import Engine, Process
from conscan.simulate.indels import lavalette, negative_binomial, zipf
from conscan.simulate.sequences import BACKGROUND
from tests.simulate.checks import follows, letters_from
from tests.support import random_model
from tests.twins.indels import leaf_sites

MODEL = random_model(3, np.random.default_rng(1)).with_tree(parse_newick("((a:0.4,b:0.7)ab:0.5,c:0.6);"))


def test_length_distributions_follow_their_equations():
    assert negative_binomial(0.3, 4)[:20] == pytest.approx(stats.nbinom.pmf(range(20), 4, 0.7))
    assert negative_binomial(0).tolist() == [1]
    assert Indels(0, 0, negative_binomial(0.3, 4)).mean_lengths == pytest.approx((1 + 4 * 0.3 / 0.7, 2))
    assert zipf(2, 3) == pytest.approx([1, 1 / 4, 1 / 9])
    assert lavalette(1, 3) == pytest.approx([1, 1 / 3, 1 / 9])


def test_short_sequences_evolve_as_the_plain_algorithm_says():
    """Eight sites and long deletions, so that the rules at the ends decide much."""
    indels, rng = Indels(0.3, 0.25, [3, 1, 1], [1, 0, 0, 0, 1]), np.random.default_rng(1)
    engine = Engine(MODEL.tree, [Process.of_model(MODEL, indels)] * 5)
    ours, plain = [], []
    for _ in range(2500):
        skeleton = engine.place_indels(np.zeros(8, np.int64), BACKGROUND, rng)
        present = engine.substitute(skeleton, BACKGROUND, rng) != ord("-")
        for summaries, (a, b, c), root in (
            (ours, [set(np.flatnonzero(row)) for row in present], skeleton.root_columns),
            (plain, map(set, leaf_sites(MODEL.tree, 8, indels, rng)), range(8)),
        ):
            ends = [root[0] in a, root[-1] in a, root[0] in c and root[1] in c]
            summaries.append([len(a), len(b), len(c), len(a & b), len(a & c), len(a | b | c), not b, *ends])
    assert stats.ttest_ind(np.array(ours, float), np.array(plain, float)).pvalue.min() > 0.001


def test_events_have_the_rates_and_lengths_asked_for():
    lengths = np.array([5, 0, 3, 2])
    history = evolve(MODEL, 100_000, 1, indels=Indels(0.05, 0.11, lengths, [1])).history
    insertions = history[history["insertion"]]
    assert follows(np.bincount(insertions["length"])[1:], lengths / 10)
    assert set(history["length"][~history["insertion"]]) == {1}
    assert len(insertions) == pytest.approx(100_000 * 0.05 * 2.2, rel=0.04)  # the length stays level
    assert follows(np.bincount(history["node"]), MODEL.tree.branch_lengths[:-1] / 2.2)


@given(st.integers(1, 9), st.integers(1, 300), st.floats(0, 1.5), st.floats(0, 3), st.integers(0, 1000))
def test_the_history_explains_the_alignment(species, length, insertion_rate, deletion_rate, seed):
    model = random_model(species, np.random.default_rng(seed))
    result = evolve(model, length, seed, indels=Indels(insertion_rate, deletion_rate))
    tree, history, present = model.tree, result.history, result.codes != GAP
    assert present.any(0).all()
    for leaf, row in zip(tree.leaves, present, strict=True):
        on_path = np.array([tree.clade(node)[leaf] for node in history["node"]], bool)
        assert row.sum() == length + np.where(history["insertion"], 1, -1)[on_path] @ history["length"][on_path]
        explained = row.copy()
        for event in history[on_path != history["insertion"]]:  # deleted above the leaf, or inserted elsewhere
            explained[event["start"] : event["end"]] = True
        assert explained.all()


def test_codon_indels_are_whole_codons(tmp_path):
    text = "tree: '(a:1,b:1);'\nlength: 2000\nsubstitutions: {model: codon, kappa: 2, omega: 0.5}\nindels: {rate: 0.1}"
    gaps = (letters_from(tmp_path, text) == ord("-")).reshape(2, -1, 3).sum(2)
    assert set(gaps.ravel()) == {0, 3}


def test_a_frozen_element_is_found_intact_at_its_reference_position():
    frozen = [Element("conserved", start, start + 50, scale=0) for start in (950, 0, 400)]
    result = evolve(MODEL, 1000, 1, indels=Indels(0.2, 0.2), elements=frozen, reference="b")
    columns = result.alignment().whole.reference_columns
    assert result.elements[1].start < result.elements[2].start < result.elements[0].start
    for element in result.elements:
        codes = result.codes[:, columns[element.start] : columns[element.end - 1] + 1]
        assert codes.shape == (3, 50)
        assert (codes == codes[1]).all()


@pytest.mark.parametrize(
    ("element", "multipliers"),
    [
        (Element("conserved", 0, 60_000), [0.3, 0.3, 0.3, 0.3]),
        (Element("gain", 0, 60_000, "ab", 0.1), [0.1, 0.1, 0.1, 1]),
        (Element("loss", 0, 60_000, "b"), [0.3, 1, 0.3, 0.3]),
        (Element("accelerated", 0, 60_000, "a", elsewhere=0.2), [3, 0.2, 0.2, 0.2]),
    ],
)
def test_elements_scale_substitutions_and_indels_on_their_branches(element, multipliers):
    result = evolve(MODEL, 60_000, 1, indels=Indels(0.02, 0.02), elements=[element])
    times = MODEL.tree.branch_lengths[:-1] * multipliers
    assert np.bincount(result.history["node"]) == pytest.approx(60_000 * 0.04 * times, rel=0.3)
    assert follows(np.bincount(result.history["node"]), times / times.sum())
    a, _, c = result.codes[:, (result.codes != GAP).all(0)]
    same = MODEL.frequencies @ np.diag(MODEL.transitions(times[[0, 2, 3]].sum() / 0.4)[0])
    assert (a == c).mean() == pytest.approx(same, abs=0.008)


def test_biased_sites_keep_to_one_base_or_two():
    model = random_model(200, np.random.default_rng(1), mean_length=5)
    codes = evolve(model, 2000, 1, elements=[Element("biased", 0, 1000)]).codes
    top_two = np.sort([(codes == base).mean(0) for base in range(4)], axis=0)[2:].sum(0)
    assert top_two[:1000].mean() == pytest.approx(0.945, abs=0.015)
    assert top_two[1000:].mean() < 0.7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Indels(-1), "not negative"),
        (lambda: Indels(1, 1, []), "length frequencies"),
        (lambda: Element("gain"), "needs a branch"),
        (lambda: Element("conservd"), "Did you mean 'conserved'"),
        (lambda: evolve(MODEL, 10, 1, elements=[Element("conserved", 0, 5), Element("biased", 4, 6)]), "overlaps"),
        (lambda: evolve(MODEL, 10, 1, elements=[Element("loss", 0, 5, "d")]), "no species or node 'd'"),
        (lambda: evolve(MODEL, 10, 1, indels=Indels(50)), "times as long"),
        (lambda: evolve(MODEL, 10, 1, reference="ab"), "not a leaf"),
    ],
)
def test_invalid_arguments(call, message):
    with pytest.raises(ConscanError, match=message):
        call()
