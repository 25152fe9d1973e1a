"""phyloP's tests in plain float64 (Pollard et al. 2010; Siepel et al. 2006)."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.signal import convolve
from scipy.stats import chi2

from tests.twins.likelihood import log_likelihoods


def at_scales(model, codes, scales):
    """The log-likelihood of each column at its own scale, (columns,), or its own scale a branch, (columns, nodes)."""
    scales = scales.reshape(len(scales), -1)
    by_rate = [
        log_likelihoods(model.tree, model.transitions(scales * rate), model.frequencies, codes)
        for rate in model.category_rates
    ]
    return np.logaddexp.reduce(by_rate) - np.log(len(by_rate))


def climb(log_likelihood, count, step=0.1):
    """The nearest maximum from scale 1 of `count` curves, and its gain. ``log_likelihood(which, scales)``."""
    everything = np.arange(count)

    def at(which, log_scales):
        return log_likelihood(which, np.exp(log_scales))

    x = np.zeros(count)
    null = at(everything, x)
    steps = np.where(at(everything, x + 1e-5) > null, step, -step)
    best, moving = null.copy(), everything
    while len(moving):
        steps[moving] *= np.where(np.abs(x[moving]) > 5, 2, 1)  # out there a curve only levels off
        values = at(moving, x[moving] + steps[moving])
        rising = values > best[moving]
        moving = moving[rising]
        x[moving], best[moving] = x[moving] + steps[moving], values[rising]
        moving = moving[np.abs(x[moving]) < 16]
    width = np.abs(steps)
    for _ in range(7):
        width = width / 2
        for trial in (x - width, x + width):
            values = at(everything, trial)
            x, best = np.where(values > best, trial, x), np.maximum(values, best)
    return np.exp(x), best - null


def fit_columns(model, codes):
    return climb(lambda which, scales: at_scales(model, codes[:, which], scales), codes.shape[1])


def fit_element(model, codes, foreground=None):
    """The best common scale and its gain; or the best (background, foreground) scales, and their gain over that."""

    def total(scales):
        return at_scales(model, codes, np.tile(scales, (codes.shape[1], 1))).sum()

    (common,), (gain,) = climb(lambda _, scales: np.array([total(scales)]), 1)
    if foreground is None:
        return common, gain
    found = minimize(
        lambda pair: -total(np.where(foreground, pair[1], pair[0])),
        [common, common],
        method="L-BFGS-B",
        bounds=[(1e-8, 1e3)] * 2,
    )
    return found.x, -found.fun - total(common)


def scores(mode, statistic, slower):
    """-log10 p of a statistic with one degree of freedom."""
    two_sided = -chi2.logsf(np.maximum(statistic, 0), 1) / np.log(10)
    if mode in ("CON", "ACC"):
        return np.where((slower == (mode == "CON")) & (statistic > 0), two_sided + np.log10(2), 0.0)
    return np.where(slower | (mode == "NNEUT"), two_sided, -two_sided)


def count_distribution(model, foreground, column=None, size=48):
    """``[i, j]``: the probability of i substitutions in the foreground and j elsewhere, up to `size` of each.

    A branch's counts come from the exponential of a chain on (substitutions so far, base), not from uniformization.
    """
    tree, rates = model.tree, model.rate_matrix
    diagonal = np.diag(rates.diagonal())
    counting = np.kron(np.eye(size), diagonal) + np.kron(np.eye(size, k=1), rates - diagonal)

    def times(x, y):
        return convolve(x, y, method="direct")[:size, :size]

    def below(node, rate):
        if tree.rows[node] >= 0:
            code = 4 if column is None else column[tree.rows[node]]
            return [np.array([[float(code >= 4 or code == base)]]) for base in range(4)]
        left, right = (above(child, rate) for child in tree.children[node])
        return [times(x, y) for x, y in zip(left, right, strict=True)]

    def above(node, rate):
        branch = expm(counting * tree.branch_lengths[node] * rate)[:4].reshape(4, size, 4)
        shape, partial = (size, 1) if foreground[node] else (1, size), below(node, rate)
        return [sum(times(branch[a, :, b].reshape(shape), partial[b]) for b in range(4)) for a in range(4)]

    joint = sum(np.tensordot(model.frequencies, below(tree.root, rate), 1) for rate in model.category_rates)
    return joint / joint.sum()


def power(distribution, times):
    """The distribution of a sum of independent copies, by direct convolution."""
    result = distribution
    for _ in range(times - 1):
        result = convolve(result, distribution, method="direct")
    return result
