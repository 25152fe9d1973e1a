from dataclasses import replace

import numpy as np
import pytest

from conscan.phylo.codes import ABSENT, GAP
from conscan.phylo.upward import ColumnLikelihood
from tests.support import random_columns, random_model
from tests.twins.likelihood import scaled_log_likelihoods


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-6), (np.float64, 1e-8)])
@pytest.mark.parametrize(
    ("leaves", "count", "changes"), [(2, 1, {}), (12, 101, {"alpha": 0.7, "rate_categories": 4}), (1000, 40, {})]
)
def test_column_likelihoods_equal_the_twin(leaves, count, changes, dtype, tolerance):
    rng = np.random.default_rng(1)
    model = replace(random_model(leaves, rng), **changes)
    codes = random_columns(model, count, rng, 2.0, missing=0.2)
    codes[: leaves // 2, : count // 2], codes[:, 64:] = ABSENT, GAP
    expected = scaled_log_likelihoods(model, codes)
    assert ColumnLikelihood(model, dtype)(codes) == pytest.approx(expected, rel=tolerance, abs=tolerance)
