"""Felsenstein's pruning in plain float64."""

import numpy as np
from scipy.linalg import expm


def log_likelihoods(tree, transitions, root_frequencies, codes):
    """One value a column. `transitions` is (nodes, 4, 4), or (columns, nodes, 4, 4) for a model a column."""
    log_scale = np.zeros(codes.shape[1])
    messages = []
    for node in range(len(tree)):
        if tree.rows[node] >= 0:
            row = codes[tree.rows[node]][:, None]
            partial = ((row == np.arange(4)) | (row >= 4)).astype(float)
        else:
            partial = messages.pop() * messages.pop()
            largest = np.maximum(partial.max(1), 1e-300)
            partial /= largest[:, None]
            log_scale += np.log(largest)
        messages.append(np.einsum("...ab,...b->...a", transitions[..., node, :, :], partial))
    with np.errstate(divide="ignore"):
        return np.log((partial * root_frequencies).sum(1)) + log_scale


def scaled_log_likelihoods(model, codes, scales=1.0):
    """With every branch, or each branch, multiplied by `scales`, and gamma rates honoured."""
    times = (model.tree.branch_lengths * scales)[:, None, None]
    by_rate = [
        log_likelihoods(model.tree, expm(model.rate_matrix * times * rate), model.frequencies, codes)
        for rate in model.category_rates
    ]
    return np.logaddexp.reduce(by_rate) - np.log(len(by_rate))
