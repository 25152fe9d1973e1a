"""Streaming MAF text through the compiled parser, and accounting for what it did."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from conscan.alignment.blocks import BASES, FIELDS, START, Blocks
from conscan.alignment.columns import MAX_CHROM_SIZE, TILE
from conscan.errors import ConscanError
from conscan.formats.maf import fields as f
from conscan.formats.maf import parser
from conscan.formats.maf.chromosome import Chromosome
from conscan.formats.maf.names import UNKNOWN_SLOTS, name_changes, name_table
from conscan.formats.maf.slices import READ_SIZE
from conscan.formats.row_names import RowRules

#: Bytes of text in a block, and so in a line.
MAX_BLOCK = 256 << 20
MAX_BLOCK_ROWS = 200_000
_BATCH_ROWS = 1 << 18
_BLOCK_LINE = re.compile(rb"[ \t]*a\s")
_FIELDS = {b"a": 1, b"i": 6, b"e": 7, b"q": 3, b"s": 7}
_TRUNCATED = "Download the file again if it is truncated, or correct the line."
_PROBLEMS = {
    f.UNKNOWN_LINE: "this is not a MAF line. Remove it, or check that the file is MAF.",
    f.OUTSIDE_BLOCK: "an 's' line before any 'a' line. Start each block with a line 'a'.",
    f.BAD_FIELDS: f"an 's' line needs a name, a start, a size, + or -, a source size and the text. {_TRUNCATED}",
    f.UNEQUAL_ROWS: f"this row has {{found:,}} columns, and its block {{expected:,}}. {_TRUNCATED}",
    f.BAD_LETTER: "the text holds a character that is no letter, '-', '.', '*' or '?'. Correct the line.",
    f.IN_DOUBT: "the reference is on the minus strand and its size or source size does not fit the text, so "
    "its position is in doubt. Correct those fields.",
    f.TOO_LONG: f"the chromosome is longer than {MAX_CHROM_SIZE:,} bases, the limit of bigWig. Split it.",
    f.TOO_MANY_ROWS: f"the block has more than {MAX_BLOCK_ROWS:,} rows, which is the limit. Remove duplicates.",
}


class MafReader:
    """Parses streams, one after another. The attributes account for all that `batches` has yielded so far."""

    def __init__(self, rules: RowRules) -> None:
        self.rules = rules
        self._names = name_table(rules.numbers())
        self._state = np.zeros(7, np.int64)
        self._counts = np.zeros(len(f.COUNTS), np.int64)
        self._rows = np.empty((MAX_BLOCK_ROWS, f.ROW_FIELDS), np.int64)
        self._slots = np.zeros((2, len(rules.species)), np.int64)
        self._numbers: dict[str, int] = {}
        self._seen = np.zeros(len(rules.species), bool)
        #: In the order of their numbers.
        self.chromosomes: dict[str, Chromosome] = {}
        #: Rows of each name that is not in the tree.
        self.unknown: Counter[str] = Counter()

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(f.COUNTS, self._counts.tolist(), strict=True))

    @property
    def species_seen(self) -> list[str]:
        return [name for name, seen in zip(self.rules.species, self._seen, strict=True) if seen]

    def batches(
        self,
        reads: Iterable[bytes],
        source: str,
        default_chrom: str,
        lines_before: Callable[[], int] = int,
        ends_file: bool = True,
    ) -> Iterator[tuple[np.ndarray, Blocks]]:
        """Each block's chromosome number, and the blocks, a few megabytes at a time.

        `default_chrom` is for a reference row that names no contig. `lines_before` is called only for an error.
        Only where the text `ends_file` is a last block without rows a sign of truncation.
        """
        self._source, self._default_chrom, self._lines_before = source, default_chrom, lines_before
        self._state[f.LINE] = 0
        text, searched = bytearray(), 0
        for data in reads:
            text += data
            if len(text) - searched < READ_SIZE:
                continue
            if end := _last_block(text, max(searched - 64, 0)):
                yield from self._parse(text, end)
                del text[:end]
            elif not self._state[f.LINE]:  # refuse a file that is no MAF by its opening, not after MAX_BLOCK bytes
                self._check_opening(text)
            searched = len(text)
            if len(text) > MAX_BLOCK:
                raise self._error(
                    f"a block or line past the limit of {MAX_BLOCK >> 20} MB of text. Cut the alignment into shorter "
                    "blocks, or give it as FASTA."
                )
        unterminated = text[max(text.rfind(b"\n"), text.rfind(b"\r")) + 1 :].split()
        text += b"\n"
        last = _last_block(text, 0)
        no_rows = _BLOCK_LINE.match(text, last) is not None and not re.search(rb"[\r\n][ \t]*[se]\s", text[last:])
        yield from self._parse(text, len(text))
        if (no_rows and ends_file) or _is_cut_short(unterminated):
            self._state[f.LINE] -= 1
            raise self._error(f"the file ends in the middle of a block. {_TRUNCATED}")

    def _check_opening(self, text: bytearray) -> None:
        opening = text[:4096].lstrip()
        if opening and not opening.startswith((b"#", b"a", b"s", b"track", b"browser")):
            raise self._error(_PROBLEMS[f.UNKNOWN_LINE])

    def _error(self, problem: str, line: bytes | bytearray = b"") -> ConscanError:
        number = self._lines_before() + int(self._state[f.LINE]) + 1
        shown = " ".join(line[:300].splitlines()[0].decode(errors="replace").split())[:100] if line else ""
        return ConscanError(f"{self._source}, line {number}: {problem}" + (f"\n  {shown!r}" if shown else ""))

    def _parse(self, text: bytearray, end: int) -> Iterator[tuple[np.ndarray, Blocks]]:
        rules, state = self.rules, self._state
        text += bytes(f.PADDING)
        view = np.frombuffer(text, np.uint8)
        matrix = np.empty(end + f.PADDING, np.uint8)
        # The block that passes the limit may add two pieces, and one more for each further tile of its text.
        capacity = min(_BATCH_ROWS, end) + 2 * len(rules.species) + end // TILE
        state[f.POSITION] = 0
        while state[f.POSITION] < end:
            state[f.USED_BLOCKS : f.USED_CELLS + 1] = 0
            table, sources = np.empty((capacity, FIELDS), np.int64), np.empty((capacity, 4), np.int64)
            species, cells = np.empty(capacity, np.uint16), np.empty(end + f.PADDING, np.uint8)
            unknown = np.zeros((UNKNOWN_SLOTS, 3), np.int64)
            options = rules.species.index(rules.reference), f.DUPLICATE_RULES.index(rules.duplicates), _BATCH_ROWS
            scratch = unknown, self._rows, self._slots, matrix
            status = parser.parse(
                view, end, *self._names, *options, state, self._counts, *scratch, table, sources, species, cells
            )
            position, _, blocks, rows, used, found, expected = state.tolist()
            if status != f.OK:
                raise self._error(
                    _PROBLEMS[status].format(found=found, expected=expected), text[position : position + 300]
                )
            for start, length, count in unknown[unknown[:, 2] > 0].tolist():
                name = text[start : start + length].decode(errors="replace")
                if name in self.unknown or len(self.unknown) < UNKNOWN_SLOTS:
                    self.unknown[name] += count
            if blocks:
                self._seen[species[:rows]] = True
                batch = Blocks(table[:blocks].copy(), species[:rows], cells[:used])
                yield self._chromosome_numbers(view, sources[:blocks], batch.table), batch
        del view
        del text[-f.PADDING :]

    def _chromosome_numbers(self, text: np.ndarray, sources: np.ndarray, table: np.ndarray) -> np.ndarray:
        changed = np.empty(len(sources), bool)
        name_changes(text, sources, changed)
        runs = np.flatnonzero(changed)
        facts = zip(
            np.minimum.reduceat(sources[:, f.SOURCE_SIZE], runs).tolist(),
            np.maximum.reduceat(sources[:, f.SOURCE_SIZE], runs).tolist(),
            np.maximum.reduceat(table[:, START] + table[:, BASES], runs).tolist(),
            np.logical_or.reduceat(sources[:, f.MINUS], runs).tolist(),
            strict=True,
        )
        numbers = []
        for (start, end), fact in zip(sources[runs, : f.NAME_END + 1].tolist(), facts, strict=True):
            try:
                name = text[start:end].tobytes().decode() or self._default_chrom
            except UnicodeDecodeError:
                raise ConscanError(
                    f"{self._source}: the contig name {text[start:end].tobytes()!r} is not UTF-8. Save it as UTF-8."
                ) from None
            numbers.append(self._numbers.setdefault(name, len(self._numbers)))
            self.chromosomes.setdefault(name, Chromosome(*fact)).update(Chromosome(*fact))
        return np.array(numbers, np.int64)[np.cumsum(changed) - 1]


def _last_block(text: bytearray, start: int) -> int:
    """Where the last 'a' line after `start` begins; 0 if there is none."""
    for line_end in b"\n\r":
        at = len(text)
        while (at := text.rfind(line_end, start, at)) >= 0:
            if _BLOCK_LINE.match(text, at + 1):
                return at + 1
    return 0


def _is_cut_short(fields: list[bytearray]) -> bool:
    """Whether a last line without a line end lacks fields, or bases that its size field promises."""
    if not fields:
        return False
    if len(fields) < _FIELDS.get(bytes(fields[0]), 0):
        return True
    return fields[0] == b"s" and len(fields[6]) - fields[6].count(b"-") < int(fields[3])
