"""The scorer of the folding potential: each window on both strands, beside its shuffles."""

import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from conscan.alignment.columns import MAX_CHROM_SIZE, TILE, Alignment, Region
from conscan.alignment.intervals import NO_FEATURES, Features
from conscan.config.options import as_list
from conscan.inference.nulls.tails import EDGES, bins
from conscan.inference.scorer import Context, Counts, Records, RecordStream, Result, Scorer, Summary, Trained
from conscan.methods.folding.emissions import PairEmissions, WindowOdds, may_pair
from conscan.methods.folding.inside import best_structure, dot_brackets, folding_scores
from conscan.methods.folding.parameters import RNA_BASES, shipped_parameters
from conscan.methods.folding.significance import null_records, shuffle_classes, shuffled, with_pvalues, z_scores
from conscan.methods.folding.spec import MIN_WINDOW, FoldingOptions
from conscan.methods.folding.support import COVARYING, pair_support
from conscan.methods.folding.windows import FeatureWindows, base_reader, windows_starting
from conscan.phylo.codes import ABSENT, COMPLEMENT

#: Windows that start in one cell of this grid are folded together, so not even rounding depends on a region's ends.
_CELL = 1000
#: A BED score is this many times -log10 p, up to 1000.
_BED_SCORE = 100
#: The windows that ``run.json`` keeps for the report to draw.
_BEST = 6
_LETTERS = np.frombuffer(f"{RNA_BASES}NN".encode(), np.uint8)
_UNALIGNED = "windows left out: no other species is aligned"
_SHALLOW = f"windows not tested: under {MIN_WINDOW} columns have bases of half the species"
_OUTSIDE = "windows left out: outside the aligned part of the regions"
_FOLDED = "windows folded on both strands"
_SHORT = f"features or exons left out: shorter than {MIN_WINDOW} bases"
_Row = dict[str, Any]


class Folding(Scorer[FoldingOptions, Trained]):
    def prepare(self) -> None:
        tree, options = self.model.tree, self.options
        masked = {species for name in as_list(options.without) for species in self.context.clades[name]}
        self._grammar, pair_model = shipped_parameters()
        self._emissions = PairEmissions(tree, pair_model, options.scale, len(tree.leaves) - len(masked))

    def _windows(self, alignment: Alignment, region: Region) -> Iterator[tuple[FeatureWindows, np.ndarray]]:
        """The windows of each cell that has some of the region's, and which those are."""
        chrom, first, end = region
        size, chrom_size = self.options.window, alignment.chrom_sizes[chrom]
        if self.options.features is None:
            features = Features.unspliced(np.array([0]), np.array([chrom_size]))
        else:
            features = self.context.features["features"].get(chrom, NO_FEATURES)

        def is_aligned(start: int, end: int) -> bool:
            return next(iter(alignment.tiles(Region(chrom, start, end))), None) is not None

        # Regions begin at a chromosome's first aligned tile, so no other takes a window that starts before it.
        if first % TILE == 0 and not is_aligned(0, first) and is_aligned(first, first + 1):
            first = max(first - size + 1, 0)
        for low in range(first // TILE * TILE, end, TILE):
            windows = windows_starting(features, low, min(low + TILE, chrom_size), size, self.options.step)
            cells, own = windows.starts // _CELL, (windows.starts >= first) & (windows.starts < end)
            for cell in np.unique(cells[own]):
                yield windows.take(cells == cell), own[cells == cell]

    def scan(self, alignment: Alignment, region: Region) -> Iterator[Result]:
        read, reference = base_reader(alignment, region.chrom), alignment.reference_row
        rows: list[_Row] = []
        counts: Counter[str] = Counter()
        null = np.zeros(len(EDGES), np.int64)
        for windows, own in self._windows(alignment, region):
            origin = windows.starts[0]
            codes, scorable = read(origin, windows.ends.max())
            before = np.append(0, np.cumsum(scorable))
            aligned = before[windows.ends - origin] > before[windows.starts - origin]
            counts[_UNALIGNED] += int((own & ~aligned).sum())
            if (own := own & aligned).any():
                for row in self._fold(region.chrom, origin, codes, reference, windows.take(own)):
                    np.add.at(null, bins(row.pop("null")), 1)
                    counts[_SHALLOW] += not row.pop("is_deep") and row["strand"] == "+"
                    rows.append(row)
        counts[_FOLDED] = len(rows) // 2
        yield Counts(+counts)
        if rows:
            rows.sort(key=lambda row: (row["start"], row["end"], row["strand"]))
            kinds = {name: object if isinstance(value, str) else None for name, value in rows[0].items()}
            yield Records(region.chrom, {name: np.array([row[name] for row in rows], kinds[name]) for name in kinds})
            yield null_records(region.chrom, null)

    def _fold(
        self, chrom: str, origin: int, codes: np.ndarray, reference: int, windows: FeatureWindows
    ) -> Iterator[_Row]:
        """Both strands of the windows. `codes` has the reference bases from `origin` on, and `reference` is a row."""
        classes = shuffle_classes(codes, may_pair(codes, self._emissions.species))
        starts, ends, width = windows.starts - origin, windows.ends - origin, codes.shape[1]
        strands = {
            "+": (codes, classes, starts, ends),
            "-": (COMPLEMENT[codes[:, ::-1]], classes[::-1], width - ends, width - starts),
        }
        for strand, (columns, column_classes, lows, highs) in strands.items():
            ascending = np.argsort(lows, kind="stable")
            letters = _LETTERS[columns[reference] if reference >= 0 else np.full(width, ABSENT)].tobytes().decode()
            for index, odds in zip(ascending, self._emissions(columns, lows[ascending], highs[ascending]), strict=True):
                start, end, name = (field[index] for field in windows)
                inside = slice(lows[index], highs[index])
                seed = self.context.seed, zlib.crc32(chrom.encode()), int(start), int(end), ord(strand)
                place = {"start": start, "end": end, "strand": strand, "name": name, "sequence": letters[inside]}
                yield place | self._tested(odds, column_classes[inside], seed) | self._folded(odds, columns[:, inside])

    def _tested(self, odds: WindowOdds, classes: np.ndarray, seed: tuple[int, ...]) -> _Row:
        """The score and its z-score, and under "null" those of the shuffles."""
        is_deep, orders = np.count_nonzero(classes) >= MIN_WINDOW, odds.order[None]
        if is_deep and self.options.shuffles:
            permutations = shuffled(classes, self.options.shuffles, np.random.default_rng(seed))
            orders = np.vstack((orders, odds.order[permutations]))
        scores = folding_scores(self._grammar, odds.pairs, orders)
        z, null = z_scores(scores[0], scores[1:]) if len(scores) > 1 else (np.nan, np.empty(0))
        return {"score": scores[0], "z": z, "null": null, "is_deep": is_deep}

    def _folded(self, odds: WindowOdds, codes: np.ndarray) -> _Row:
        closers = best_structure(self._grammar, odds.pairs, odds.order)
        support = pair_support(codes, closers)
        counts = {"pairs": len(support), "covarying": support.count(COVARYING)}
        return {"structure": dot_brackets(closers), "support": support, "scale": odds.scale, **counts}

    @classmethod
    def finish(
        cls, options: FoldingOptions, context: Context, records: RecordStream, summary: Summary
    ) -> Iterator[Records]:
        """All windows go to the table, and the significant ones to the BED."""
        best: list[_Row] = []
        tested = significant = 0
        for batch in with_pvalues(records):
            columns, passes = batch.columns, batch.columns["q"] <= options.fdr
            tested, significant = tested + int(np.isfinite(columns["q"]).sum()), significant + int(passes.sum())
            best = _best_windows(best, batch)
            yield Records(batch.chrom, columns, ".tsv")
            score = np.minimum(_BED_SCORE * columns["neg_log10_p"], 1000)
            as_bed = columns | {"score": score, "folding_score": columns["score"]}
            yield Records(batch.chrom, as_bed, ".bed").where(passes)
        summary.statistics |= {"tested": tested, "significant": significant, "best": best}
        account(options, context, summary)


def _best_windows(best: list[_Row], batch: Records) -> list[_Row]:
    """Add a batch's windows, in order, to those with the highest z-scores. Of two that overlap, the higher stays."""
    columns = batch.columns
    for index in np.flatnonzero((columns["z"] > 0) & (columns["pairs"] > 0)):
        if len(best) == _BEST and columns["z"][index] <= best[-1]["z"]:
            continue
        row = {"chrom": batch.chrom} | {name: column[index : index + 1].item() for name, column in columns.items()}
        rivals = [other for other in best if other["chrom"] == batch.chrom and other["end"] > row["start"]]
        if all(other["z"] < row["z"] for other in rivals):
            best = sorted([*(other for other in best if other not in rivals), row], key=lambda row: -row["z"])[:_BEST]
    return best


def account(options: FoldingOptions, context: Context, summary: Summary) -> None:
    """Count the features and windows that no piece took, and warn where little could be folded."""
    features = context.features.get("features", {}).values()
    if short := sum(int((rows.block_ends - rows.block_starts < MIN_WINDOW).sum()) for rows in features):
        summary.counts[_SHORT] = short
    folded, shallow = summary.counts.get(_FOLDED, 0), summary.counts.get(_SHALLOW, 0)
    given = sum(
        len(windows_starting(rows, 0, MAX_CHROM_SIZE, options.window, options.step).starts) for rows in features
    )
    if (outside := given - folded - summary.counts.get(_UNALIGNED, 0)) > 0:
        summary.counts[_OUTSIDE] = outside
    if not folded:
        summary.warnings.append(f"No window was folded: no stretch of {MIN_WINDOW} bases or more is aligned there.")
    elif shallow > folded / 2:
        summary.warnings.append(
            f"In {shallow:,} of {folded:,} windows hardly a column may pair, because over half of the species have no "
            "base there. Keep only a clade that aligns well: with a track's 'within', or with a pruned model."
        )
