"""The tests that fit one scale to all branches: the likelihood ratio test and GERP."""

from functools import cached_property

import numpy as np

from conscan.methods.phylop.scores import Scores, Test, against_mode, chi_square_scores
from conscan.methods.phylop.units import Sites, Units
from conscan.methods.scale_fit import SEVERAL, Page, ScaleFit, ScaleFitter, base_kinds, maximise
from conscan.phylo.codes import GAP
from conscan.phylo.pruning import Curves
from conscan.phylo.spanned import spanned_lengths

#: GERP++ caps the fitted rate at this many times the neutral one (Davydov et al. 2010).
GERP_MAX_SCALE = 3.0


def base_counts(codes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return (codes < GAP).sum(axis=0, dtype=np.uint16)[columns]


def _variation(codes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether a column has two bases, whether they differ, and which base they share."""
    kinds = base_kinds(codes)[columns]
    bases = kinds & 15
    return np.column_stack([kinds >= SEVERAL, bases & (bases - 1) != 0, *(bases == 1 << base for base in range(4))])


def fit_scale(fitter: ScaleFitter, units: Units) -> ScaleFit:
    """One scale for all columns of each unit."""
    if isinstance(units, Sites):
        return fitter.fit(units.codes, units.columns)
    variation = units.total(_variation)
    informative = variation[:, 0] > 0
    agreed = variation[:, 1] == 0

    def curves(page: Page, which: np.ndarray) -> Curves:
        sums = units.total(lambda codes, columns: np.column_stack(fitter.pruner(page)(codes, columns)), which)
        sums[agreed[which], 1:] = 0.0  # a flat curve is not climbed
        return Curves(sums[:, 0].copy(), sums[:, 1:].astype(np.float32))

    found = maximise(curves, len(units), fitter.start)
    at_zero = np.maximum(variation[:, 2:] @ np.log(fitter.model.frequencies) - found.null, 0.0)
    scale = np.where(agreed, ~informative, found.scale)
    return ScaleFit(scale, np.where(agreed, at_zero * informative, found.gain), found.null, informative)


class LikelihoodRatio(Test):
    @cached_property
    def fitter(self) -> ScaleFitter:
        return ScaleFitter(self.model)

    def __call__(self, units: Units) -> Scores:
        fit = fit_scale(self.fitter, units)
        scale, statistic, direction = fit.scale, 2 * fit.gain, 1 - fit.scale
        if self.mode in ("CON", "ACC"):
            against = against_mode(self.mode, direction)
            scale[against], statistic[against] = 1.0, 0.0
        score = chi_square_scores(self.mode, statistic, direction)
        return Scores(score, direction, fit.informative, {"scale": scale, "statistic": statistic})


class Gerp(LikelihoodRatio):
    """Rejected substitutions (Cooper et al. 2005). They have no null distribution: p is the likelihood ratio's."""

    def _spanned(self, codes: np.ndarray, columns: np.ndarray) -> np.ndarray:
        species = base_counts(codes, columns)
        return np.column_stack((spanned_lengths(self.model.tree, codes)[columns], species >= 3, species))

    def __call__(self, units: Units) -> Scores:
        fit = fit_scale(self.fitter, units)
        neutral, deep_columns, bases = units.total(self._spanned).T
        tested = deep_columns > 0
        scale = np.where(tested, np.minimum(fit.scale, GERP_MAX_SCALE), 1.0)
        rejected = neutral * (1 - scale)
        details = {"scale": scale, "neutral": neutral * tested, "statistic": rejected, "species": bases / units.sizes}
        if self.options.features is not None:
            ratio = 2 * fit.gain * (tested & ~against_mode(self.mode, rejected))
            details["neg_log10_p"] = np.abs(chi_square_scores(self.mode, ratio, rejected))
        score = 0.0 - rejected if self.mode == "ACC" else np.abs(rejected) if self.mode == "NNEUT" else rejected
        return Scores(score + 0.0, rejected, tested, details)
