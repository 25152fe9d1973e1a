"""Indel rates and length distributions (Fletcher 2010, section 2.5). Entry u - 1 of a distribution is for length u."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conscan.errors import ConscanError

MAX_INDEL_LENGTH = 100_000


def negative_binomial(q: float, r: int = 1) -> np.ndarray:
    """Eq. 2.2, cut where less than 1e-12 is left; the mean is ``1 + r q / (1 - q)``, and r = 1 is geometric."""
    steps = np.arange(1, MAX_INDEL_LENGTH)
    with np.errstate(divide="ignore"):
        weights = np.exp(r * np.log1p(-q) + np.append(0, np.log(q * (r + steps - 1) / steps).cumsum()))
    if weights.sum() < 1 - 1e-6:
        raise ConscanError(f"these indels can be longer than the limit of {MAX_INDEL_LENGTH:,}. Make them shorter.")
    return weights[: np.count_nonzero(weights[::-1].cumsum() > 1e-12)]


def zipf(exponent: float, longest: int) -> np.ndarray:
    """Eq. 2.3, up to `longest`."""
    return np.arange(1.0, longest + 1) ** -exponent


def lavalette(exponent: float, longest: int) -> np.ndarray:
    """Eq. 2.4."""
    lengths = np.arange(1.0, longest + 1)
    return (lengths * longest / (longest - lengths + 1)) ** -exponent


_GEOMETRIC = tuple(0.5**length for length in range(1, 41))


@dataclass(frozen=True, eq=False)
class Indels:
    """Rates are events a site for each unit of branch length. In a codon model a site is a codon.

    Lengths are the relative frequencies of 1, 2, ... sites; by default geometric with mean 2.
    """

    insertion_rate: float = 0.0
    deletion_rate: float = 0.0
    insertion_lengths: Sequence[float] | np.ndarray = _GEOMETRIC
    deletion_lengths: Sequence[float] | np.ndarray = _GEOMETRIC

    def __post_init__(self) -> None:
        if not (0 <= self.insertion_rate < np.inf and 0 <= self.deletion_rate < np.inf):
            raise ConscanError("indel rates must be finite and not negative.")
        for weights in map(np.asarray, (self.insertion_lengths, self.deletion_lengths)):
            if weights.ndim != 1 or not (0 < weights.sum() < np.inf) or weights.min() < 0:
                raise ConscanError("indel length frequencies must be a list of numbers, none negative, not all zero.")

    @cached_property
    def distributions(self) -> tuple[np.ndarray, ...]:
        """Cumulative lengths of insertions, of deletions, and of what a deletion from before the sequence removes."""
        tables = [np.cumsum(weights, dtype=float) for weights in (self.insertion_lengths, self.deletion_lengths)]
        insertions, deletions = (table / table[-1] for table in tables)
        overhangs = np.cumsum(1 - deletions)  # k sites are removed with a probability proportional to P(length > k)
        return insertions, deletions, overhangs / overhangs[-1] if overhangs[-1] else np.ones(1)

    @cached_property
    def mean_lengths(self) -> tuple[float, float]:
        insertion, deletion = (1 + float(np.sum(1 - table)) for table in self.distributions[:2])
        return insertion, deletion

    def scaled(self, factor: float) -> "Indels":
        return replace(self, insertion_rate=self.insertion_rate * factor, deletion_rate=self.deletion_rate * factor)


NO_INDELS = Indels()
