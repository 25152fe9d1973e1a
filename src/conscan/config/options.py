"""How a method declares its options and its output files."""

from dataclasses import dataclass, field, fields
from typing import Any


def as_list(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def option(default: Any, description: str, /, *, refers_to: str | None = None, **schema: Any) -> Any:
    """A field of an options class. The keywords are its JSON schema.

    `refers_to` tells the workflow what to check and load for the scorer:

    - ``"features"``: a BED or GFF path, or ``{track: name}``; it arrives as ``Context.features[option]``.
    - ``"model"``: the path of a .mod file; it arrives as ``Context.models[option]``.
    - ``"clades"``: a name or a list of names, each a key of ``clades``, a species or a node of the tree;
      ``Context.node(name)`` finds them.
    """
    return field(default=default, metadata={"schema": {"description": description, **schema}, "refers_to": refers_to})


#: Schemas that several options share.
NAMES: dict[str, Any] = {"type": ["string", "array"], "items": {"type": "string"}, "minItems": 1}
FRACTION: dict[str, Any] = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
FEATURES: dict[str, Any] = {
    "type": ["string", "object"],
    "properties": {"track": {"type": "string"}},
    "required": ["track"],
    "additionalProperties": False,
}


@dataclass(frozen=True)
class Column:
    """A column of a table, or a field of a BED file."""

    name: str
    #: An autoSql type: "uint", "int", "float", "double", "string" or "lstring".
    type: str
    description: str


@dataclass(frozen=True)
class Signal:
    """A per-base output: ``tracks/<track><suffix>.bw``."""

    suffix: str
    label: str
    #: One or two sentences on how to read the values, for the hub and the report.
    description: str
    #: "phylop" (signed -log10 p), "probability", "log-odds", "bits" or "count"; it chooses colours and limits.
    style: str


@dataclass(frozen=True)
class Elements:
    """Intervals for a browser: ``tracks/<track><suffix>.bed`` and ``.bb``.

    Records bring start, end, name and score (0 to 1000), and may bring strand. They bring ``color`` ("r,g,b") when
    `colored`, and every column of `extra`, which goes to the bigBed only.
    """

    suffix: str
    label: str
    description: str
    extra: tuple[Column, ...] = ()
    colored: bool = False
    #: Written only where there is an annotation.
    needs_coding: bool = False


@dataclass(frozen=True)
class Table:
    """``tracks/<track><suffix>.tsv``: the chromosome, then `columns`."""

    suffix: str
    columns: tuple[Column, ...]


Output = Signal | Elements | Table


@dataclass(frozen=True, kw_only=True)
class TrackOptions:
    """What every method accepts. A subclass raises `ConscanError` from `__post_init__` where options clash."""

    within: str | None = option(None, "Use only this clade's rows and tree.", refers_to="clades", type="string")
    without: str | list[str] | None = option(None, "Mask these clades' rows.", refers_to="clades", **NAMES)

    def outputs(self) -> tuple[Output, ...]:
        raise NotImplementedError

    def needs(self) -> frozenset[str]:
        """What the scorer's `Context` must hold. Any of:

        - ``"coding"``: the annotation's CDS; the configuration must have an annotation.
        - ``"coding if annotated"``: the same, where there is an annotation.
        - ``"neutral columns"``: the columns that the neutral model was fitted to, where there are any.
        """
        return frozenset()

    @property
    def fits_own_model(self) -> bool:
        """Whether any model will do as the neutral one, such as a start for the track's own estimate."""
        return False

    def references(self, kind: str) -> dict[str, Any]:
        """The options that are set and refer to `kind`."""
        names = [entry.name for entry in fields(self) if entry.metadata["refers_to"] == kind]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
