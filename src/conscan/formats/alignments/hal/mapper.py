"""The order in which windows of the reference are mapped into the other genomes.

The walk climbs from the reference to the root, and from each genome on that path it descends into the other children.
A genome's runs are dropped once its children have theirs, so only a few genomes' runs are held at a time.
"""

from collections.abc import Collection, Iterator

import numpy as np

from conscan.accelerate import Kernel
from conscan.formats.alignments.hal import walk as w
from conscan.formats.alignments.hal.file import BOTTOM, DNA, TOP, HalFile
from conscan.formats.alignments.hal.slabs import SlabCache
from conscan.formats.row_names import PARALOG_RULES

#: The most runs, of all genomes and windows, that are kept from one step of the walk to the next.
MAX_RUNS = 4_000_000
_RUN_FIELDS = w.HINT + 1


def _none_like(runs: w.GenomeRuns) -> w.GenomeRuns:
    return w.GenomeRuns(runs.table[:0].copy(), np.zeros_like(runs.borders))


def _merged(*parts: w.GenomeRuns) -> w.GenomeRuns:
    """In each window, the runs of one part follow those of the part before."""
    windows = np.concatenate([np.arange(len(part.borders) - 1).repeat(np.diff(part.borders)) for part in parts])
    table = np.concatenate([part.table for part in parts])
    return w.GenomeRuns(table[windows.argsort(kind="stable")], np.sum([part.borders for part in parts], axis=0))


class Mapper:
    def __init__(self, hal: HalFile, cache: SlabCache, reference: int, wanted: Collection[int], paralogs: str) -> None:
        """Opens the arrays that lie between the reference and the wanted genomes."""
        self._cache, self._wanted, self._paralogs = cache, set(wanted), PARALOG_RULES.index(paralogs)
        #: From the reference up to the root.
        self._path = [reference]
        while self._path[-1]:
            self._path.append(hal.parents[self._path[-1]])
        # A genome is needed if the reference or a wanted genome is in its subtree.
        sizes = [int(genome == reference or genome in self._wanted) for genome in range(len(hal.names))]
        for genome in range(len(sizes) - 1, 0, -1):
            sizes[hal.parents[genome]] += sizes[genome]
        self._branches = np.zeros((len(sizes), w.TOP_HINT + 1), np.int64)
        #: The needed children that are not on the path. The smallest subtree is last, and so is mapped first.
        self._children: dict[int, list[int]] = {}
        for genome in np.flatnonzero(sizes).tolist():
            children = hal.children[genome]
            for number, child in enumerate(children):
                offsets = *hal.link_offsets(len(children), number), hal.top_hint_offset
                self._branches[child] = 3 * genome + BOTTOM, 3 * child + TOP, *offsets
            aside = [child for child in children if sizes[child] and child not in self._path]
            self._children[genome] = sorted(aside, key=sizes.__getitem__, reverse=True)
            for kind, is_needed in ((DNA, genome in self._wanted), (BOTTOM, children), (TOP, genome)):
                if is_needed:
                    cache.open(genome, kind)
        self._room = np.empty((MAX_RUNS, _RUN_FIELDS), np.int64)
        #: The genomes that have their runs, and have yet to be given out or to pass them on to their children.
        self._waiting: list[tuple[int, w.GenomeRuns]] = []

    def map(self, starts: np.ndarray, widths: np.ndarray) -> Iterator[tuple[int, w.GenomeRuns]]:
        """Each wanted genome with its runs, for these windows on the reference's axis. The reference comes first."""
        own = w.GenomeRuns(np.zeros((len(starts), _RUN_FIELDS), np.int64), np.arange(len(starts) + 1))
        own.table[:, w.PLACE], own.table[:, w.LENGTH] = starts, widths
        self._waiting = []
        self._descend_path(self._climb_path(own))
        while self._waiting:
            genome, runs = self._waiting.pop()
            self._cache.rewind()
            if genome in self._wanted:
                yield genome, runs
            if genome not in self._path:
                self._pass_on(genome, runs)

    def _climb_path(self, own: w.GenomeRuns) -> list[tuple[int, w.GenomeRuns, w.GenomeRuns]]:
        """Each genome of the path, with the runs that came up into it and with their other copies in it."""
        met, climbing, held = [], own, 0
        for genome in self._path[:-1]:
            self._cache.rewind()
            climbing, above, copies = self._cross(w.climb, self._branches[genome], climbing, 3, held)
            met.append((genome, own, copies))
            own, held = above, held + len(own.table) + len(copies.table)
        return [*met, (self._path[-1], own, _none_like(own))]

    def _descend_path(self, met: list[tuple[int, w.GenomeRuns, w.GenomeRuns]]) -> None:
        """What came up from a genome does not go back down into it, but the copies that were met above it do."""
        inherited = _none_like(met[0][1])
        while met:
            genome, own, copies = met.pop()
            if len(inherited.table):
                (inherited,) = self._cross(w.descend, self._branches[[genome]], inherited, 1, self._held())
            inherited = _merged(inherited, copies)
            runs = _merged(own, inherited)  # rows are made fastest if the copies come last
            self._cache.rewind()
            self._pass_on(genome, runs)
            if genome in self._wanted:
                self._waiting.append((genome, runs))

    def _pass_on(self, genome: int, runs: w.GenomeRuns) -> None:
        if children := self._children[genome]:
            below = self._cross(w.descend, self._branches[children], runs, len(children), self._held())
            self._waiting += zip(children, below, strict=True)

    def _held(self) -> int:
        return sum(len(runs.table) for _, runs in self._waiting)

    def _cross(
        self, step: Kernel, branches: np.ndarray, runs: w.GenomeRuns, results: int, held: int
    ) -> list[w.GenomeRuns]:
        """Run a kernel of `walk`, whose results get equal shares of the room. `held` runs are kept elsewhere."""
        share = len(self._room) // results
        tables = self._room[: results * share].reshape(results, share, _RUN_FIELDS)
        borders = np.zeros((results, len(runs.borders)), np.int64)
        step(self._cache.slabs, branches, self._paralogs, runs, tables, borders)
        if held + borders[:, -1].sum() > MAX_RUNS:
            raise w.TooManyRuns
        return [w.GenomeRuns(table[: ends[-1]].copy(), ends) for table, ends in zip(tables, borders, strict=True)]
