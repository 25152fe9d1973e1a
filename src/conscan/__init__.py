"""Genome-scale conservation scans.

The public Python API is the names in ``__all__`` here and in `conscan.simulate`. Everything else is internal.
"""

from os import PathLike
from typing import TYPE_CHECKING

from conscan.errors import ConscanError

if TYPE_CHECKING:
    from conscan.phylo.model import NeutralModel

__version__ = "0.1.0"
__all__ = ["ConscanError", "__version__", "read_model"]


def read_model(path: str | PathLike[str]) -> "NeutralModel":
    """Read a PHAST ``.mod`` file, for `conscan.simulate.evolve`."""
    from conscan.formats import mod  # late, so that a Snakefile can import conscan without numpy

    return mod.read_model(path)
