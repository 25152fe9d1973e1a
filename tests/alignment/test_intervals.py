import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from conscan.alignment.columns import Region
from conscan.alignment.intervals import Intervals
from conscan.alignment.plan import plan_chunks

PAIRS = st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)).map(sorted), max_size=8)


@given(PAIRS, PAIRS)
def test_intervals_behave_as_a_set_of_bases(pairs, queries):
    mask = np.array([any(start <= base < end for start, end in pairs) for base in range(50)])
    found = Intervals.union(*np.array(pairs, int).reshape(-1, 2).T)
    assert found.starts.tolist() == Intervals.from_mask(mask).starts.tolist()
    assert found.bases == mask.sum()
    assert found.overlap(*np.array(queries, int).reshape(-1, 2).T).tolist() == [mask[a:b].sum() for a, b in queries]
    assert all(found.mask(start, end).tolist() == mask[start:end].tolist() for start, end in queries)


@given(PAIRS, st.integers(1, 30))
def test_chunks_cover_each_base_once_and_are_not_too_large(pairs, size):
    regions = [Region(str(number), *pair) for number, pair in enumerate(pairs) if pair[0] < pair[1]]
    chunks = plan_chunks(regions, size, overhead=2)

    def bases(parts):
        return [(chrom, base) for chrom, start, end in parts for base in range(start, end)]

    assert bases(piece for chunk in chunks for piece in chunk) == bases(regions)
    assert all(0 < len(bases(chunk)) <= size for chunk in chunks)
