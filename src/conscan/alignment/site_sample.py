"""A seeded sample of sites that does not depend on the order or the portions in which they are offered.

Each site gets a key from the seed, its chromosome and its position. The sample is the sites with the lowest keys.
"""

import hashlib

import numpy as np

from conscan.phylo.splitmix import splitmix

_MAX_SITES = 2_000_000
_MAX_CELLS = 200_000_000
NO_BOUND = 2**64 - 1


def default_max_sites(species: int) -> int:
    """Two million sites give a branch of length 0.005 to 1%. Past 100 species, memory sets the limit."""
    return min(_MAX_SITES, _MAX_CELLS // species)


def site_keys(seed: int, chrom: str, positions: np.ndarray) -> np.ndarray:
    """Uniform uint64 keys: the SplitMix64 generator's output at each position of a stream for the chromosome."""
    stream = hashlib.blake2b(f"{seed} {chrom}".encode(), digest_size=8).digest()
    return splitmix(np.uint64(int.from_bytes(stream, "little")), positions)


class SiteSample:
    """Keeps the `limit` sites with the lowest keys, among those up to `bound`. It holds little more at any time."""

    def __init__(self, species: int, limit: int, bound: int = NO_BOUND) -> None:
        self._limit, self._bound = limit, np.uint64(bound)
        self._keys = [np.empty(0, np.uint64)]
        self._codes = [np.empty((species, 0), np.uint8)]
        self._held = 0

    def add(self, keys: np.ndarray, codes: np.ndarray) -> None:
        low = keys <= self._bound
        if low.any():
            self._keys.append(keys[low])
            self._codes.append(codes if low.all() else codes.compress(low, axis=1))
            self._held += len(self._keys[-1])
        if self._held > self._limit * 5 // 4:
            self._bound = np.partition(np.concatenate(self._keys), self._limit - 1)[self._limit - 1]
            for index, held in enumerate(self._keys):
                low = held <= self._bound
                self._keys[index], self._codes[index] = held[low], self._codes[index].compress(low, axis=1)
            self._held = self._limit

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys, ascending, and the (species, sites) codes."""
        keys = np.concatenate(self._keys)
        order = np.argsort(keys)[: self._limit]
        codes = np.empty((len(self._codes[0]), len(order)), np.uint8)
        for row in range(len(codes)):
            codes[row] = np.concatenate([part[row] for part in self._codes])[order]
        return keys[order], codes
