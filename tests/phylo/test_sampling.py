from dataclasses import replace

import numpy as np
import pytest

from conscan.phylo.codes import encode
from conscan.phylo.sampling import bootstrap_columns, overlay_missing, sample_columns, sample_from_transitions
from tests.simulate.checks import ALL_TRIPLES, follows, triple_counts
from tests.support import random_model
from tests.twins.likelihood import scaled_log_likelihoods


@pytest.mark.parametrize("scales", [1.0, 0.3, np.array([3, 1, 0.2, 0, 1])])
@pytest.mark.parametrize("gamma", [{}, {"alpha": 0.4, "rate_categories": 4}])
def test_columns_occur_as_often_as_their_likelihood_says(scales, gamma):
    rng = np.random.default_rng(1)
    model = replace(random_model(3, rng, mean_length=0.4), **gamma)
    counts = triple_counts(sample_columns(model, 200_001, rng, scales))
    assert follows(counts, np.exp(scaled_log_likelihoods(model, ALL_TRIPLES, scales)))
    assert not follows(counts, np.exp(scaled_log_likelihoods(model, ALL_TRIPLES, scales * 1.1)))


def test_each_class_has_its_own_root():
    rng = np.random.default_rng(2)
    model, classes = random_model(5, rng), rng.integers(4, size=3000)
    codes = sample_from_transitions(model.tree, model.transitions(np.zeros((4, 1))), np.eye(4), 3000, rng, classes)
    assert (codes == classes).all()
    with pytest.raises(ValueError, match="class"):
        sample_from_transitions(model.tree, model.transitions(), model.frequencies, 3000, rng, classes)


def test_bootstrap_keeps_columns_whole():
    drawn = bootstrap_columns(encode(["AC-", "GTN"]), 3000, np.random.default_rng(3))
    columns, counts = np.unique(drawn, axis=1, return_counts=True)
    assert (columns == encode(["AC-", "GTN"])).all()
    assert follows(counts, np.full(3, 1 / 3))


def test_overlay_repeats_a_short_template():
    assert (overlay_missing(encode(["ACGTA", "CCCCC"]), encode(["T-", "NT"])) == encode(["A-G-A", "NCNCN"])).all()
