"""Sequence evolution with indels, after Fletcher (2010), chapter 2. Only the names in ``__all__`` are public."""

from conscan.simulate.elements import Element
from conscan.simulate.indels import Indels
from conscan.simulate.result import Simulation
from conscan.simulate.sequences import evolve

__all__ = ["Element", "Indels", "Simulation", "evolve"]
