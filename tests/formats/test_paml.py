import numpy as np
import pytest

from conscan.errors import ConscanError
from conscan.formats.paml import read_amino_acid_rates

TRIANGLE = "".join(" ".join(str(100 * row + column) for column in range(row)) + "\r\n" for row in range(20))


def test_the_triangle_is_read_by_rows_and_commentary_is_ignored(tmp_path):
    (tmp_path / "m.dat").write_text(TRIANGLE + "0.24" + "\t0.04" * 19 + "\n\nA R N D, after Smith 1999\n")
    exchangeabilities, frequencies = read_amino_acid_rates(tmp_path / "m.dat")
    assert exchangeabilities[7, 2] == exchangeabilities[2, 7] == 702
    assert not np.diag(exchangeabilities).any()
    assert frequencies[:2] == pytest.approx([0.24, 0.04])


@pytest.mark.parametrize(
    ("tail", "message"),
    [("", "only 190 numbers"), ("A R", "line 21: 'A' is not"), ("-1", "negative"), ("1 " * 20, "sum to 20")],
)
def test_a_wrong_file_is_refused(tmp_path, tail, message):
    (tmp_path / "m.dat").write_text(TRIANGLE + tail)
    with pytest.raises(ConscanError, match=message):
        read_amino_acid_rates(tmp_path / "m.dat")
