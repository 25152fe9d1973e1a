"""A model as a vector of free parameters, chosen so that the log-likelihood is nearly quadratic and has no bounds.

The vector holds the square root of each free branch length, the logarithm of each class of exchangeabilities, and,
with gamma rates, their standard deviation ``alpha ** -0.5``.
"""

import numpy as np

from conscan.methods.fit.ascent import Point
from conscan.methods.fit.likelihood import Derivatives
from conscan.phylo.model import NeutralModel, gamma_rates, reversible_rates, with_diagonal
from conscan.phylo.tree import Tree

#: The class of each exchangeability, in the order AC, AG, AT, CG, CT, GT. Those of one class are equal.
EXCHANGE_CLASSES = {
    "JC69": (0, 0, 0, 0, 0, 0),
    "F81": (0, 0, 0, 0, 0, 0),
    "HKY85": (0, 1, 0, 0, 1, 0),
    "SSREV": (0, 1, 2, 3, 1, 0),
    "REV": (0, 1, 2, 3, 4, 5),
}
MIN_LENGTH = 1e-10
_MIN_EXCHANGE = 1e-7
_ALPHA_RANGE = 0.01, 1e6
_PAIRS = np.triu_indices(4, 1)


def _alpha(deviation: float) -> float:
    return _ALPHA_RANGE[0] + 1 / (deviation**2 + 1 / _ALPHA_RANGE[1])


class Parameters:
    def __init__(self, tree: Tree, substitution: str, frequencies: np.ndarray, rate_categories: int) -> None:
        self._tree, self._substitution = tree, substitution
        self._frequencies, self._categories = frequencies, rate_categories
        classes = np.zeros((4, 4), int)
        classes[_PAIRS] = np.array(EXCHANGE_CLASSES[substitution]) + 1
        #: (classes, 4, 4) which exchangeabilities belong to each class.
        self._members = (classes + classes.T == np.arange(1, classes.max() + 1)[:, None, None]).astype(float)
        free = ~tree.artificial
        free[tree.root] = False
        self._branches = np.flatnonzero(free)
        # A reversible model sees only the sum of the root's two branches. As in phyloFit, each gets half.
        owners = np.arange(len(tree))
        if free[tree.children[tree.root]].all():
            owners[tree.children[tree.root, 1]] = tree.children[tree.root, 0]
        self._leads, self._owners, members = np.unique(owners[free], return_inverse=True, return_counts=True)
        self._shares = 1 / members[self._owners]
        self.lengths = slice(0, len(self._leads))
        self._exchanges = slice(len(self._leads), len(self._leads) + len(self._members))

    def start(self, length: float) -> np.ndarray:
        transition = self._members[:, 0, 2] + self._members[:, 1, 3] > 0
        deviation = [0.7] * (self._categories > 1)
        return np.concatenate((np.full(len(self._leads), np.sqrt(length)), transition * 1.0, deviation))

    def _weights(self, position: np.ndarray) -> np.ndarray:
        return np.exp(position[self._exchanges] - position[self._exchanges].max())

    def model(self, position: np.ndarray) -> NeutralModel:
        lengths = np.zeros(len(self._tree))
        lengths[self._branches] = (position[self._owners] ** 2 + MIN_LENGTH) * self._shares
        exchanges = np.tensordot(np.maximum(self._weights(position), _MIN_EXCHANGE), self._members, 1)
        return NeutralModel(
            self._tree.with_lengths(lengths),
            self._frequencies,
            reversible_rates(exchanges, self._frequencies),
            self._substitution,
            self._categories,
            _alpha(position[-1]) if self._categories > 1 else None,
        )

    def by_length(self, found: Derivatives) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the information of each free length. Both of the root's branches have the same."""
        return found.by_length[self._leads], found.information[self._leads]

    def point(self, position: np.ndarray, model: NeutralModel, found: Derivatives) -> Point:
        """Carry the derivatives of `model` over to the parameters."""
        roots = position[self.lengths]
        slopes, information = self.by_length(found)
        gradient = [2 * roots * slopes]
        curvature = [4 * roots**2 * information + 2 * np.abs(slopes)]
        # This is about the number of substitutions that the data show.
        events = float((roots**4 * information).sum())

        parts = with_diagonal(self._members * model.rate_matrix)
        shares = -np.diagonal(parts, axis1=1, axis2=2) @ self._frequencies
        changes = parts - shares[:, None, None] * model.rate_matrix  # the second term keeps the mean rate at 1
        gradient.append((changes * found.by_rate).sum(axis=(1, 2)) * (self._weights(position) > _MIN_EXCHANGE))
        curvature.append(events * shares)

        if self._categories > 1:
            deviation, step = position[-1], 1e-5
            lower, upper = (gamma_rates(_alpha(deviation + sign * step), self._categories) for sign in (-1, 1))
            slope = found.by_category @ (upper - lower) / (2 * step)
            gradient.append(np.array([slope]))
            curvature.append(np.array([events * 0.2]))
        return Point(position, found.log_likelihood, np.concatenate(gradient), np.concatenate(curvature) + 1e-6)
