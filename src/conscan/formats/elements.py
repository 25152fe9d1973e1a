"""Elements as BED lines, and as the richer rows of a bigBed."""

from collections.abc import Mapping, Sequence

import numpy as np

from conscan.formats.tables import cells

#: (autoSql type, name, description)
Field = tuple[str, str, str]
_BED6: list[Field] = [
    ("string", "chrom", "Chromosome"),
    ("uint", "chromStart", "Start, 0-based"),
    ("uint", "chromEnd", "End"),
    ("string", "name", "Name"),
    ("uint", "score", "Score from 0 to 1000"),
    ("char[1]", "strand", "Strand, or . for none"),
]
_COLOR: list[Field] = [
    ("uint", "thickStart", "Start of the thick part"),
    ("uint", "thickEnd", "End of the thick part"),
    ("uint", "reserved", "Colour as red, green and blue"),
]


def standard_fields(colored: bool) -> list[Field]:
    return _BED6 + _COLOR * colored


def autosql(label: str, fields: Sequence[Field]) -> str:
    def quoted(text: str) -> str:
        return '"' + " ".join(text.replace('"', "'").replace("\\", "/").split()) + '"'

    declarations = "".join(f"{kind} {name}; {quoted(description)}\n" for kind, name, description in fields)
    return f"table elements\n{quoted(label)}\n(\n{declarations})\n"


def bed_cells(columns: Mapping[str, np.ndarray], colored: bool) -> list[list[str]]:
    """The standard fields after the chromosome."""
    start, end, name = (cells(columns[field], for_spreadsheets=False) for field in ("start", "end", "name"))
    strand = columns["strand"].tolist() if "strand" in columns else ["."] * len(start)
    score = cells(np.rint(columns["score"]).astype(int))
    return [start, end, name, score, strand] + ([start, end, columns["color"].tolist()] if colored else [])
