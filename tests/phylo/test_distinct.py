import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from conscan.phylo.codes import GAP
from conscan.phylo.distinct import MAX_SPECIES, distinct_columns


@given(st.integers(0, 2**32), st.integers(1, MAX_SPECIES + 2), st.integers(0, 300))
def test_each_column_is_represented_by_its_first_equal(seed, species, count):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, 6, (species, 40), np.uint8)[:, rng.integers(0, 40, count)]
    columns = np.flatnonzero(rng.random(count) < 0.7)
    firsts, inverse = distinct_columns(codes, columns)
    merged = np.minimum(codes, GAP)
    assert (merged[:, firsts[inverse]] == merged[:, columns]).all()
    if species <= MAX_SPECIES:
        assert firsts.tolist() == sorted(columns[np.unique(merged[:, columns], axis=1, return_index=True)[1]])
