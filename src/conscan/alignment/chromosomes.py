"""Matching chromosome names between files: ``chr1``, ``1`` and ``hg38.chr1`` are the same chromosome."""

import re
from collections.abc import Callable, Iterable

from conscan.errors import ConscanError, listing

_PREFIX = re.compile(r"^chr(?:omosome|om)?[_-]?(?=.)")


def _without_species(name: str, reference: str) -> str:
    for prefix in (f"{reference}.", f"{reference}|"):
        if name.startswith(prefix):
            return name[len(prefix) :]
    return name


def _core(name: str, reference: str) -> str:
    core = _PREFIX.sub("", _without_species(name, reference).lower())
    return "m" if core == "mt" else core


def chromosome_finder(known: Iterable[str], reference: str) -> Callable[[str], str | None]:
    """A function that gives the one of `known` that a name stands for, or None if there is none or several."""
    exact = set(known)
    by_core: dict[str, str | None] = {}
    for name in exact:
        core = _core(name, reference)
        by_core[core] = None if core in by_core else name

    def find(name: str) -> str | None:
        for spelling in (name, _without_species(name, reference)):
            if spelling in exact:
                return spelling
        return by_core.get(_core(name, reference))

    return find


def match_chromosomes(names: Iterable[str], known: Iterable[str], reference: str) -> dict[str, str]:
    """Map each of `names` to the one of `known` that it stands for. Names without a sure match are left out."""
    find = chromosome_finder(known, reference)
    return {name: match for name in names if (match := find(name)) is not None}


def no_match(source: object, names: Iterable[str], known: Iterable[str]) -> ConscanError:
    theirs, ours = (listing(name[:80] for name in side) for side in (names, known))
    return ConscanError(
        f"{source}: none of its chromosomes is in the alignment. It has {theirs}; the alignment has "
        f"{ours}. Use a file for the reference's assembly, or rename its chromosomes."
    )
