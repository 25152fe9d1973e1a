"""From rows of letters to stored blocks, with an account of all that was dropped or repaired. Every reader uses it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from conscan.alignment.blocks import BASES, FIELDS, START, Blocks
from conscan.alignment.columns import MAX_CHROM_SIZE, TILE
from conscan.errors import ConscanError
from conscan.formats.alignments import fields as f
from conscan.formats.alignments.chromosome import Chromosome, Claim
from conscan.formats.alignments.encode import Workspace, add_blocks
from conscan.formats.row_names import RowRules, likely_species, species_of

#: Each block's chromosome number, and the blocks.
Batch = tuple[np.ndarray, Blocks]
PROBLEMS = {
    f.BAD_LETTER: "the text holds a character that is no letter, '-', '.', '*' or '?'. Correct the line.",
    f.IN_DOUBT: "the reference is on the minus strand and its size or source size does not fit the text, so "
    "its position is in doubt. Correct those fields.",
    f.TOO_LONG: f"the chromosome is longer than {MAX_CHROM_SIZE:,} bases, the limit of bigWig. Split it.",
}


class BlockBuilder:
    """Serves the files of one store in turn. The attributes account for all the blocks that it has built so far."""

    def __init__(self, rules: RowRules) -> None:
        self.rules, self.species_numbers = rules, rules.numbers()
        self._reference = rules.species.index(rules.reference)
        self._counts = np.zeros(len(f.COUNTS), np.int64)
        self._chrom_numbers: dict[str, int] = {}
        self._seen = np.zeros(len(rules.species), bool)
        #: In the order of their numbers.
        self.chromosomes: dict[str, Chromosome] = {}
        #: Rows of each name that is not in the tree.
        self.unknown: Counter[str] = Counter()
        #: By chromosome, what the files of one long block take of it.
        self.claims: dict[str, list[Claim]] = {}
        #: The files of many blocks whose reference has no contig, and so lie on one chromosome.
        self.without_contig: set[str] = set()
        #: Warnings that read on from their count, as in "files were placed ...".
        self.notes: Counter[str] = Counter()

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(f.COUNTS, self._counts.tolist(), strict=True))

    @property
    def species_seen(self) -> list[str]:
        return [name for name, seen in zip(self.rules.species, self._seen, strict=True) if seen]

    def is_reference(self, name: str) -> bool:
        return self.species_numbers.get(species_of(name, self.species_numbers) or "") == self._reference

    def build(
        self, source: str, names: Sequence[str], rows: np.ndarray, shapes: np.ndarray, letters: bytes, chrom: str
    ) -> Iterator[Batch]:
        """Store any number of blocks. Short ones are best given many at a time, a few megabytes in all.

        `rows` is (rows, 4) int64, block after block: the index in `names`, and as in MAF the start, 1 for the minus
        strand, and the source size. `shapes` is (blocks, 2) int64: each block's rows and columns. `letters` has the
        rows end to end. `chrom` is for a reference whose name has no contig.
        """
        fits = len(rows) == shapes[:, 0].sum() and len(letters) == shapes.prod(axis=1).sum()
        if not fits or (rows < 0).any() or (shapes < 0).any() or (rows[:, 0] >= len(names)).any():
            raise ValueError("the rows, shapes and letters do not fit each other")
        species = [species_of(name, self.species_numbers) for name in names]
        numbers = np.array([self.species_numbers[each] if each else -1 for each in species], np.int64)
        uses = np.bincount(rows[:, 0], minlength=len(names))
        self._counts[f.ROWS_READ] += len(rows)
        for index in np.flatnonzero((numbers < 0) & (uses > 0)).tolist():
            self._counts[f.EXCLUDED if species[index] else f.UNKNOWN] += uses[index]
            if not species[index]:
                self.note_unknown(likely_species(names[index]), int(uses[index]))
        work = self.workspace(len(letters), 2 * len(rows))
        text = np.frombuffer(bytearray().join([letters, bytes(f.PADDING)]), np.uint8)
        scratch = np.empty((shapes[:, 0].max(initial=0), f.ROW_FIELDS), np.int64)
        status, at_fault = add_blocks(text, rows, shapes, numbers, scratch, work)
        if status != f.OK:
            raise ConscanError(f"{source}, row '{names[at_fault]}': {PROBLEMS[status]}")
        changed = np.diff(work.sources[: work.used[f.USED_BLOCKS], f.NAME_START], prepend=-1) != 0
        yield from self.finish(work, changed, lambda name, _: names[name][len(species[name] or "") + 1 :] or chrom)

    def note_unknown(self, species: str, rows: int) -> None:
        if species in self.unknown or len(self.unknown) < f.UNKNOWN_SLOTS:
            self.unknown[species] += rows

    def add_counts(self, counts: np.ndarray) -> None:
        """For a reader that counts apart from any workspace, by the fields of COUNTS."""
        self._counts += counts

    def workspace(self, letters: int, rows: int) -> Workspace:
        """Room for so many letters, and for `rows` stored rows besides one for each whole tile of the letters."""
        rows += letters // TILE
        return Workspace(
            reference=self._reference,
            rule=f.DUPLICATE_RULES.index(self.rules.duplicates),
            counts=self._counts,
            seen=self._seen,
            slots=np.zeros((3, len(self.rules.species)), np.int64),
            matrix=np.empty(letters + f.PADDING, np.uint8),
            used=np.zeros(3, np.int64),
            table=np.empty((rows, FIELDS), np.int64),
            sources=np.empty((rows, 4), np.int64),
            species=np.empty(rows, np.uint16),
            cells=np.empty(letters + f.PADDING, np.uint8),
        )

    def finish(self, work: Workspace, changed: np.ndarray, chrom_at: Callable[[int, int], str]) -> Iterator[Batch]:
        """The blocks in `work`, if any. `changed` marks each block whose contig may not be that of the one before.

        `chrom_at` gives a chromosome's name from a block's NAME_START and NAME_END.
        """
        blocks, rows, cells = work.used.tolist()
        if not blocks:
            return
        table, sources, runs = work.table[:blocks].copy(), work.sources[:blocks], np.flatnonzero(changed)
        facts = zip(
            np.minimum.reduceat(sources[:, f.SOURCE_SIZE], runs).tolist(),
            np.maximum.reduceat(sources[:, f.SOURCE_SIZE], runs).tolist(),
            np.maximum.reduceat(table[:, START] + table[:, BASES], runs).tolist(),
            np.logical_or.reduceat(sources[:, f.MINUS], runs).tolist(),
            strict=True,
        )
        numbers = []
        for (start, end), fact in zip(sources[runs, : f.NAME_END + 1].tolist(), facts, strict=True):
            name = chrom_at(start, end)
            numbers.append(self._chrom_numbers.setdefault(name, len(self._chrom_numbers)))
            self.chromosomes.setdefault(name, Chromosome(*fact)).update(Chromosome(*fact))
        yield (
            np.array(numbers, np.int64)[np.cumsum(changed) - 1],
            Blocks(table, work.species[:rows], work.cells[:cells]),
        )
