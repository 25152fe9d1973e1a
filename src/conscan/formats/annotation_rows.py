"""The rows of a BED, GFF (2, 3 or GTF) or genePred file. The format is recognised from the first row."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple
from urllib.parse import unquote

from conscan.alignment.columns import MAX_CHROM_SIZE
from conscan.atomic import StrPath
from conscan.errors import ConscanError
from conscan.formats.text import read_lines

_STRANDS = {"+": "+", "-": "-", ".": ".", "?": ".", "": "."}
_PHASES = {"0": 0, "1": 1, "2": 2, ".": None, "": None}
_NUMBER = re.compile(r"-?\d[\d,.eE+]*")
_BROWSER_LINE = re.compile(r"track(\s+\w+=|$)|browser\s+[a-z]")
_HEADER_WORDS = {"start", "chromstart", "txstart", "chrom_start"}
_REPAIR = "Correct the line, or fetch the file again if it is cut short."

Exons = list[tuple[int, int]]


class Span(NamedTuple):
    """A row of BED or genePred: a whole feature. Coordinates are 0-based and half-open."""

    chrom: str
    name: str
    strand: str
    #: Ascending and not overlapping.
    blocks: Exons
    #: Where the CDS starts and ends, if the format says so.
    coding: tuple[int, int] | None = None
    #: For each block, the bases of its CDS before the first whole codon, as in GFF.
    phases: Sequence[int | None] | None = None


class GffRow(NamedTuple):
    """A row of GFF or GTF, with 0-based, half-open coordinates."""

    chrom: str
    kind: str
    start: int
    end: int
    strand: str
    phase: int | None
    attributes: str

    def values(self, keys: Sequence[str]) -> list[str]:
        """The values of the first of `keys` that has any. GFF1's bare group stands for every key."""
        for key in keys:
            if key in self.attributes and (found := _attribute(key).search(self.attributes)):
                if found["list"]:
                    return [unquote(value.strip(' "')) for value in found["list"].split(",")]
                if value := found["quoted"] or found["bare"]:
                    return [value]
        bare = self.attributes.strip('";')
        return [bare] if bare != "." and re.fullmatch(r"[^\s=;]+", bare) else []


@cache
def _attribute(key: str) -> re.Pattern[str]:
    return re.compile(rf'(?:^|;)\s*+{key}(?:=(?P<list>[^;]*)|\s++(?:"(?P<quoted>[^"]*)"|(?P<bare>[^;\s]*)))')


class _BadRow(Exception):
    """What is wrong with a row; the reader adds the file and the line."""


def _position(text: str) -> int:
    try:
        value = int(text)
    except ValueError:
        # R writes 100000 as 1e+05. A spreadsheet's 1.23E+08 has lost digits, so it is not taken.
        exact = re.fullmatch(r"\d(\.\d+)?e\+\d\d|\d+\.0", text.strip())
        number = float(text) if exact else math.nan
        if not number.is_integer():
            raise _BadRow(f"'{text[:30]}' stands where a whole number belongs") from None
        value = int(number)
    if not 0 <= value <= MAX_CHROM_SIZE:
        raise _BadRow(f"the position {text[:30]} is not between 0 and {MAX_CHROM_SIZE:,}")
    return value


def _items(text: str) -> list[str]:
    return text.strip('" ').rstrip(",").split(",")


def _interval(start: str, end: str) -> tuple[int, int]:
    first, last = _position(start), _position(end)
    if last < first:
        raise _BadRow(f"the end, {last}, lies before the start, {first}")
    return first, last


def _checked(blocks: Exons, start: int, end: int) -> Exons:
    reach = start
    for first, last in blocks:
        if not reach <= first <= last <= end:
            raise _BadRow("the exons must ascend, must not overlap, and must lie between the row's start and end")
        reach = last
    return blocks


def _split(line: str, needed: int) -> list[str]:
    """By tabs where they separate the `needed` columns, since names may hold spaces; otherwise by any blanks."""
    fields = line.split("\t")
    if " " not in line and '"' not in line and "\t\t" not in line:
        return fields
    if len(fields) < needed or any(len(field.split()) != 1 for field in fields[needed - 3 : needed]):
        fields = line.split()
    return [field.strip('" ') for field in fields]


def _too_few(fields: list[str], needed: int, format_name: str) -> _BadRow:
    return _BadRow(f"a {format_name} row needs {needed} columns, and this one has {len(fields)}")


def _gff_row(line: str) -> GffRow:
    fields = line.split("\t", 8)
    if len(fields) < 8 or len(fields[7]) > 1 or len(fields[6]) > 1:
        fields = [field.strip() for field in fields]
        if len(fields) < 8 or len(fields[7]) > 1 or len(fields[6]) > 1:
            fields = line.split(None, 8)
        if len(fields) < 8:
            raise _too_few(fields, 8, "GFF")
    start, end = _interval(fields[3], fields[4])
    if start == 0:
        raise _BadRow("the start is 0, but GFF counts from 1")
    if fields[6] not in _STRANDS:
        raise _BadRow(f"the strand must be '+', '-' or '.', not '{fields[6][:30]}'")
    if fields[7] not in _PHASES:
        raise _BadRow(f"the phase must be 0, 1, 2 or '.', not '{fields[7][:30]}'")
    attributes = fields[8] if len(fields) > 8 else ""
    if attributes[:1] == '"' and '""' in attributes:  # a spreadsheet quotes a cell that holds quotes
        attributes = attributes[1:-1].replace('""', '"')
    chrom = unquote(fields[0].strip('" '))
    return GffRow(chrom, fields[2].strip(), start - 1, end, _STRANDS[fields[6]], _PHASES[fields[7]], attributes)


def _bed_exons(fields: list[str], start: int, end: int) -> Exons | None:
    """The blocks of BED12, or None where columns 10 to 12 hold something else, as in BED6+6."""
    try:
        sizes, offsets = ([_position(item) for item in _items(field)] for field in fields[10:12])
        if not len(sizes) == len(offsets) == _position(fields[9]):
            raise _BadRow("blockCount, blockSizes and blockStarts disagree on the number of exons")
        blocks = [(start + offset, start + offset + size) for offset, size in zip(offsets, sizes, strict=True)]
        if (blocks[0][0], blocks[-1][1]) != (start, end):
            raise _BadRow("the exons must reach from the row's start to its end")
        return _checked(blocks, start, end)
    except _BadRow:
        if fields[9].isdigit() and any(re.fullmatch(r"\d+,[\d,]*", field) for field in fields[10:12]):
            raise
        return None


def _bed_row(line: str) -> Span:
    fields = _split(line, 3)
    if len(fields) < 3:
        raise _too_few(fields, 3, "BED")
    start, end = _interval(fields[1], fields[2])
    name = fields[3] if len(fields) > 3 else ""
    strand = _STRANDS.get(fields[5], ".") if len(fields) > 5 else "."
    if len(fields) >= 12 and (exons := _bed_exons(fields, start, end)):
        return Span(fields[0], name, strand, exons, (_position(fields[6]), _position(fields[7])))
    return Span(fields[0], name, strand, [(start, end)])


def _gene_pred_row(line: str, skip: int) -> Span:
    """`skip` is 1 where a bin, or refFlat's gene name, comes first."""
    fields = _split(line, 10 + skip)
    if len(fields) < 10 + skip:
        raise _too_few(fields, 10 + skip, "genePred")
    name, chrom, strand, start, end, cds_start, cds_end, count, exon_starts, exon_ends, *extra = fields[skip:]
    if strand not in _STRANDS:
        raise _BadRow(f"the strand must be '+' or '-', not '{strand[:30]}'")
    starts, ends = _items(exon_starts), _items(exon_ends)
    if not len(starts) == len(ends) == _position(count):
        raise _BadRow("exonCount, exonStarts and exonEnds disagree on the number of exons")
    exons = _checked([_interval(*pair) for pair in zip(starts, ends, strict=True)], *_interval(start, end))
    # exonFrames gives the place of an exon's first coding base in its codon, which is not GFF's phase.
    frames = _items(extra[4]) if len(extra) > 4 else []
    phases = [{"0": 0, "1": 2, "2": 1}.get(frame) for frame in frames] if len(frames) == len(exons) else None
    return Span(chrom, name, _STRANDS[strand], exons, (_position(cds_start), _position(cds_end)), phases)


class _Format(NamedTuple):
    parse: Callable[[str], Span | GffRow]
    #: Quickly, some text that differs between rows on different chromosomes.
    chrom_of: Callable[[str], str] = lambda line: line.partition("\t" if "\t" in line else " ")[0]


def _gene_pred(skip: int) -> _Format:
    return _Format(
        partial(_gene_pred_row, skip=skip), lambda line: "".join(_split(line, 10 + skip)[1 + skip : 2 + skip])
    )


def _recognise(line: str) -> _Format | None:
    """The format of a file with this first row; None for a header."""
    for split in (line.split("\t"), line.split()):
        fields = [field.strip('" ') for field in split[:16]]
        numeric = [bool(_NUMBER.fullmatch(field)) for field in fields] + [False] * 6
        for skip in (0, 1):
            if len(fields) >= 10 + skip and fields[2 + skip] in ("+", "-") and all(numeric[3 + skip : 8 + skip]):
                return _gene_pred(skip)
        if numeric[1] and numeric[2]:
            return _Format(_bed_row)
        if numeric[3] and numeric[4] and not numeric[2]:
            return _Format(_gff_row)
    if _HEADER_WORDS.intersection(field.lower() for field in fields):
        return None
    raise _BadRow(f"'{line[:60]}' is not a row of BED, GFF, GTF or genePred")


def _data_lines(path: StrPath) -> Iterator[tuple[int, str, _Format]]:
    layout = None
    for number, line in read_lines(path):
        if line[0] in "#>tb\ufeff":
            line = line.lstrip("\ufeff") or "#"  # files that were joined keep their byte-order marks
            if line.startswith("##FASTA") or (line[0] == ">" and layout):
                return
            if line[0] == "#" or _BROWSER_LINE.match(line):
                continue
        if layout is None:
            try:
                layout = _recognise(line)
            except _BadRow as error:
                raise ConscanError(
                    f"{path}, line {number}: {error}. Give one of these formats, with tabs or spaces between the "
                    "columns and '#' before any title."
                ) from None
        if layout is not None:
            yield number, line, layout


def _parse(path: StrPath, number: int, line: str, layout: _Format) -> Span | GffRow:
    try:
        return layout.parse(line)
    except _BadRow as error:
        raise ConscanError(f"{path}, line {number}: {error}. {_REPAIR}") from None


def read_rows(path: StrPath) -> Iterator[tuple[int, Span | GffRow]]:
    """Every row, with its line number."""
    for number, line, layout in _data_lines(path):
        yield number, _parse(path, number, line, layout)


def chromosome_names(path: StrPath) -> list[str]:
    """The file's chromosomes, in order of appearance. Only the first row of each is checked."""
    names: dict[str, str] = {}
    for number, line, layout in _data_lines(path):
        word = layout.chrom_of(line)
        if word not in names:
            names[word] = _parse(path, number, line, layout).chrom
    return list(dict.fromkeys(names.values()))
