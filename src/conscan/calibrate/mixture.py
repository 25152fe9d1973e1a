"""The share of sites under selection, from below (Pollard et al. 2010, Methods)."""

import numpy as np

#: The neutral quantiles at which the distributions are compared. Further left, there are too few sites.
_QUANTILES = np.linspace(0.1, 0.9, 9)
#: Standard errors added to each ratio: one-sided 99% after Bonferroni's correction for the nine.
_ERRORS = 3.06


def selected_share(observed: np.ndarray, neutral: np.ndarray, neutral_sites: float | None = None) -> float:
    """``1 - min F(s) / G(s)`` over scores s, for the distribution functions of the observed and the neutral scores.

    Each ratio is raised by its sampling error, without which the minimum of many would overshoot. `neutral_sites`
    is the number of independent ones, where `neutral` was resampled from fewer.
    """
    observed, neutral = np.sort(observed), np.sort(neutral)
    scores = neutral[(_QUANTILES * len(neutral)).astype(int)]
    below, expected = (np.searchsorted(sample, scores, "right") / len(sample) for sample in (observed, neutral))
    ratios = below / expected
    draws = 1 / len(neutral) + (1 / neutral_sites if neutral_sites else 0)
    # The added site keeps the error from vanishing where no observed score is as low.
    spread = (below * (1 - below) + _ERRORS**2 / len(observed)) / len(observed)
    variances = spread / expected**2 + ratios**2 * (1 - expected) / expected * draws
    return float(max(1 - (ratios + _ERRORS * np.sqrt(variances)).min(), 0))
