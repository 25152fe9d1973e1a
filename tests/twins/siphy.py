"""Garber et al. 2009 in plain float64."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from tests.twins.likelihood import log_likelihoods


def exchangeabilities(model):
    return model.rate_matrix / model.frequencies * (1 - np.eye(4))


def rate_matrix(model, pi):
    """Eq. 10, with omega = 1."""
    rates = exchangeabilities(model) * pi
    return rates - np.diag(rates.sum(1))


def log_likelihood(model, pi, codes):
    """Eq. 1 for each column, with gamma rates honoured."""
    times = model.tree.branch_lengths[:, None, None]
    by_rate = [
        log_likelihoods(model.tree, expm(rate_matrix(model, pi) * times * rate), pi, codes)
        for rate in model.category_rates
    ]
    return np.logaddexp.reduce(by_rate) - np.log(len(by_rate))


def em_step(model, pi, column):
    """Eq. 8, for one column and no gamma rates."""
    tree, q = model.tree, rate_matrix(model, pi)
    transitions = expm(q * tree.branch_lengths[:, None, None])
    below, above = np.empty((2, len(tree), 4))
    for node, children in enumerate(tree.children):
        if tree.rows[node] >= 0:
            below[node] = (np.arange(4) == column[tree.rows[node]]) | (column[tree.rows[node]] >= 4)
        else:
            below[node] = np.prod([transitions[child] @ below[child] for child in children], axis=0)
    above[tree.root] = pi / (pi @ below[tree.root])
    dwell = np.zeros((4, 4))  # [a, a] is the expected time in a, and [a, b] * q[a, b] the expected changes from a to b
    for node in range(tree.root - 1, -1, -1):
        sibling = tree.children[tree.parents[node]].sum() - node
        outside = above[tree.parents[node]] * (transitions[sibling] @ below[sibling])
        above[node] = outside @ transitions[node]
        block = np.block([[q.T, np.outer(outside, below[node])], [np.zeros((4, 4)), q.T]])
        dwell += expm(block * tree.branch_lengths[node])[:4, 4:]
    arrivals = (dwell * q * (1 - np.eye(4))).sum(0) + above[tree.root] * below[tree.root]
    exposure = np.diag(dwell) @ exchangeabilities(model)
    gamma = brentq(lambda g: (arrivals / (exposure + g)).sum() - 1, 1e-12 - exposure.min(), arrivals.sum() + 1)
    return arrivals / (exposure + gamma)


def mixture_log_odds(model, codes):
    """Eq. 14 against the neutral model."""
    vectors = [np.where(np.arange(4) == a, 0.91, 0.03) for a in range(4)]
    vectors += [np.where(np.isin(np.arange(4), (a, b)), 0.47, 0.03) for a in range(4) for b in range(a)]
    mixture = np.logaddexp.reduce([log_likelihood(model, pi, codes) for pi in vectors]) - np.log(10)
    return mixture - log_likelihood(model, model.frequencies, codes)


def window_sums(log_odds, window):
    """Eq. 13 by first site; NaN unless both ends and half of the sites have a score."""
    sums = np.full(len(log_odds) - window + 1, np.nan)
    for start in range(len(sums)):
        sites = log_odds[start : start + window]
        if np.isfinite(sites[[0, -1]]).all() and np.isfinite(sites).mean() >= 0.5:
            sums[start] = np.nansum(sites, dtype=float)
    return sums
