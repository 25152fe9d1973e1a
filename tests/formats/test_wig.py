import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conscan.formats.wig import format_rows, format_wig
from tests.support import parse_wig, read_maybe_gzip, shared


def plain_wig(chrom, start, values, continues):
    lines = []
    for position, value in enumerate(values.tolist(), start + 1):
        if not np.isnan(value):
            lines += [] if continues else [f"fixedStep chrom={chrom} start={position} step=1\n"]
            lines.append(f"{value:.3f}\n")
        continues = not np.isnan(value)
    return "".join(lines).encode()


def plain_rows(columns, decimals):
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return "".join("\t".join(f"{x:.{d}f}" for x, d in zip(row, decimals, strict=True)) + "\n" for row in rows).encode()


@given(st.lists(st.floats() | st.floats(-30, 30) | st.just(np.nan)), st.integers(0, 2**32), st.booleans())
def test_wig_of_any_numbers(values, start, continues):
    values = np.array(values)
    assert format_wig("chré%s", start, values, continues) == plain_wig("chré%s", start, values, continues)


@pytest.mark.parametrize("missing", [0, 0.5, 1])
def test_wig_of_long_stretches(missing):
    rng = np.random.default_rng(1)
    values = (rng.integers(-(2**16), 2**16, 100_000) / 2**14).astype(np.float32)  # with true ties, and -0.000
    values[rng.random(len(values)) < missing] = np.nan
    assert format_wig("chr21", 999_990, values, False) == plain_wig("chr21", 999_990, values, False)


def test_wig_is_phasts_own_text():
    text = read_maybe_gzip(shared("expected/human100.phylop.wig.gz"))
    positions, scores = parse_wig(text)
    values = np.full(positions[-1] + 1 - positions[0], np.nan, np.float32)
    values[positions - positions[0]] = scores
    chrom = text.split()[1].removeprefix("chrom=")
    assert format_wig(chrom, positions[0], values, False).decode() == text


@pytest.mark.parametrize("decimals", range(13))
def test_rounding_next_to_ties(decimals):
    rng = np.random.default_rng(decimals)
    ties = (np.floor(10 ** rng.uniform(-1, 15.6, 3000)) + 0.5) / 10**decimals
    columns = [ties, -np.nextafter(ties, 0), np.nextafter(ties, np.inf), ties.astype(np.float32)]
    assert format_rows(columns, [decimals] * 4) == plain_rows(columns, [decimals] * 4)


@given(st.lists(st.tuples(st.integers(-(2**40), 2**40), st.floats(), st.floats(-1e3, 1e3))), st.integers(0, 10))
def test_rows_of_any_numbers(rows, decimals):
    columns = [np.array([row[i] for row in rows], kind) for i, kind in enumerate((int, float, np.float32))]
    assert format_rows(columns, [0, decimals, 5]) == plain_rows(columns, [0, decimals, 5])


def test_special_values():
    column = np.array([np.nan, -np.nan, np.inf, -np.inf, -0.0, -1e-9, 9.996])
    assert format_rows([column], [2]).split() == [b"nan", b"nan", b"inf", b"-inf", b"-0.00", b"-0.00", b"10.00"]
    assert format_rows([np.array([2**63 - 1]), np.array([0.25])], [0, 1]) == b"9223372036854775807\t0.2\n"


def test_many_rows():
    columns = [np.arange(70_000), np.arange(70_000) / 7]
    assert format_rows(columns, [0, 4]) == plain_rows(columns, [0, 4])


def test_columns_must_match():
    with pytest.raises(ValueError, match="one length"):
        format_rows([np.zeros(2), np.zeros(3)], [0, 0])
