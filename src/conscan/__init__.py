"""Genome-scale conservation scans. Only the names in ``__all__`` are public; every submodule is internal."""

from conscan.errors import ConscanError

__version__ = "0.1.0"
__all__ = ["ConscanError", "__version__"]
