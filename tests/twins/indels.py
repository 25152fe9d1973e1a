"""Gillespie's algorithm for indels as Fletcher (2010, section 2.5.1) states it, on Python lists."""

import itertools

import numpy as np


def evolve_branch(sequence, time, indels, rng, new_sites):
    inserted, deleted = (np.array(each) / np.sum(each) for each in (indels.insertion_lengths, indels.deletion_lengths))
    sizes = np.arange(1, len(deleted) + 1)
    sequence = list(sequence)
    while True:
        length = len(sequence)
        insertion_rate = indels.insertion_rate * (length + 1)
        # A deletion of size u touches the sequence if it starts at one of its sites or at one of the u - 1 before.
        deletion_rates = indels.deletion_rate * deleted * (sizes - 1 + length)
        total = insertion_rate + deletion_rates.sum()
        time -= rng.exponential(1 / total)
        if time < 0:
            return sequence
        if rng.random() < insertion_rate / total:
            at = rng.integers(length + 1)
            sequence[at:at] = itertools.islice(new_sites, 1 + rng.choice(len(inserted), p=inserted))
        else:
            size = rng.choice(sizes, p=deletion_rates / deletion_rates.sum())
            start = rng.integers(1 - size, length)
            del sequence[max(start, 0) : start + size]


def leaf_sites(tree, root_length, indels, rng):
    """Each leaf's sequence as the identities of its sites. The root's are 0 to `root_length` - 1."""
    new_sites = itertools.count(root_length)
    sequences = {tree.root: range(root_length)}
    for node in range(tree.root - 1, -1, -1):
        sequences[node] = evolve_branch(
            sequences[tree.parents[node]], tree.branch_lengths[node], indels, rng, new_sites
        )
    return [sequences[leaf] for leaf in tree.leaves]
