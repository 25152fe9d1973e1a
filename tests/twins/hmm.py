"""A phylo-HMM in plain float64 with a full transition matrix. State 0 is neutral."""

import numpy as np
from scipy.special import logsumexp

from conscan.phylo.codes import ABSENT, GAP
from tests.twins.likelihood import scaled_log_likelihoods


def matrices(chain):
    """The logarithms of the stationary distribution and of the transitions."""
    moves = np.diag([1 - chain.nu, *[1 - chain.mu] * len(chain.shares)])
    moves[0, 1:], moves[1:, 0] = chain.nu * chain.shares, chain.mu
    with np.errstate(divide="ignore"):
        return np.log([1 - chain.target_coverage, *chain.target_coverage * chain.shares]), np.log(moves)


def _emissions(log_odds):
    return np.column_stack((np.zeros(len(log_odds)), log_odds))


def viterbi(chain, log_odds):
    start, moves = matrices(chain)
    emissions = _emissions(log_odds)
    best, pointers = start + emissions[0], []
    for emission in emissions[1:]:
        ways = best[:, None] + moves
        pointers.append(ways.argmax(0))
        best = ways.max(0) + emission
    path = [best.argmax()]
    for pointer in reversed(pointers):
        path.append(pointer[path[-1]])
    return np.array(path[::-1])


def forward_backward(chain, log_odds):
    """The log-likelihood over the neutral one, and the (columns, states) posteriors."""
    start, moves = matrices(chain)
    emissions = _emissions(log_odds)
    forward, backward = np.empty_like(emissions), np.zeros_like(emissions)
    forward[0] = start + emissions[0]
    for i in range(1, len(emissions)):
        forward[i] = np.logaddexp.reduce(forward[i - 1][:, None] + moves, axis=0) + emissions[i]
        backward[-i - 1] = np.logaddexp.reduce(moves + emissions[-i] + backward[-i], axis=1)
    total = logsumexp(forward[-1])
    return total, np.exp(forward + backward - total)


def dless_log_odds(model, codes, rho, kind, node):
    """One state's emissions: Siepel et al. 2006, figure 1B, with PHAST's rules for absent rows."""
    tree, present = model.tree, codes != ABSENT
    scales = np.where(tree.clade(node) != (kind == "loss"), rho, 1)
    log_odds = scaled_log_likelihoods(model, codes, scales) - scaled_log_likelihoods(model, codes)

    def below(top):
        return present[tree.clade(top)[tree.leaves]].sum(0)

    possible = present.sum(0) >= 2
    if kind != "conserved":
        possible &= below(node) > 0
        for child in tree.children[node] if tree.rows[node] < 0 else ():
            possible &= below(child) < present.sum(0)
    return np.where(possible, log_odds, -np.inf)


def fewest_indels(tree, column):
    """The fewest events that explain a column with a base, trying every node as the one where it arose."""

    def has(node, test):
        return test(column[tree.clade(node)[tree.leaves]]).any()

    def deletions(node):
        if not has(node, lambda cells: cells < GAP):
            return int(has(node, lambda cells: cells == GAP))
        return sum(deletions(child) for child in tree.children[node] if child >= 0)

    origins = [node for node in range(len(tree)) if not (column[~tree.clade(node)[tree.leaves]] < GAP).any()]
    return min(deletions(node) + (node != tree.root) for node in origins)


def indel_log_probabilities(states, rates, length):
    """Each column's on one branch, given as a string of M, I, D, "." for a column to skip and "?" for no data."""
    alpha, beta, tau = rates
    opens = 1 - np.exp(-(alpha + beta) * length)
    insertion, deletion = opens * alpha / (alpha + beta), opens * beta / (alpha + beta)
    chances = {
        **{"MM": 1 - opens, "MI": insertion, "MD": deletion},
        **{"IM": tau * (1 - deletion), "II": 1 - tau, "ID": tau * deletion},
        **{"DM": tau * (1 - insertion), "DI": tau * insertion, "DD": 1 - tau},
    }
    found, previous = [], "?"
    for state in states:
        found.append(np.log(chances[previous.replace("?", state) + state]) if state in "MID" else 0)
        previous = previous if state == "." else state
    return np.array(found)
