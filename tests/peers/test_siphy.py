import numpy as np
import pytest

from tests.peers.siphy import against_original, hmm_elements


@pytest.mark.parametrize(
    ("method", "tolerance", "share", "fitted"), [("pi", 0.01, 0.995, "ACGT"), ("omega", 0.02, 0.99, ["omega"])]
)
def test_sites_agree_with_the_original_program(method, tolerance, share, fitted):
    ours, theirs = against_original(method)
    assert ours["start"].tolist() == theirs["start"].tolist()
    assert ours["tree_length"] == pytest.approx(theirs["tree_length"], abs=2e-4)
    assert (np.abs(ours["log_odds"] - theirs["log_odds"]) <= tolerance).mean() >= share
    for name in fitted:
        assert np.isclose(ours[name], theirs[name], rtol=0.02, atol=0.01).mean() >= 0.98


def test_the_hmm_finds_the_original_programs_elements(tmp_path):
    ours, theirs = hmm_elements(tmp_path)
    assert ours == theirs
