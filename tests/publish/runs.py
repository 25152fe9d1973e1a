"""A small finished run, for the hub and the report."""

from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from conscan.atomic import write_json
from conscan.config.run import Run
from conscan.publish.assembly import write_assembly
from conscan.publish.hub import write_hub
from conscan.publish.report import write_report
from conscan.publish.summary import summarise
from tests.pipeline import run_steps
from tests.support import as_text, random_columns, random_model

ODD = "<script>'\"&amp;${db}`id`]]>\\"
TRACKS = {
    "phyloP": {"method": "phylop"},
    "phastCons": {"method": "phastcons"},
    "dless": {"method": "dless", "pvalues": False},
    "depth": {"method": "depth"},
}
#: Each contig is aligned from this base on, and has one gene with these coding exons.
FIRST, EXONS = 50, ((100, 250), (1000, 1300))


@dataclass
class Finished:
    folder: Path
    run: Run
    #: (species, bases) codes by contig, from `FIRST` on.
    codes: dict

    def path(self, *parts):
        return str(self.folder.joinpath(*parts))

    def assembly(self, fasta=None):
        files = [self.path("hub", name) for name in ("genome.2bit", "chrom.sizes", "genes.bb")]
        write_assembly(self.path("genome"), [str(fasta)] if fasta else [], [self.path("coding")], *files[:2], files[2:])
        return files

    def hub(self, assembly=(), names=None, rates=None):
        tracks = [self.run.tracks[name].settings for name in names or self.run.tracks]
        files = self.path("run.json"), self.path("genome"), [self.path("coding")]
        write_hub(tracks, *files, list(assembly), self.path("hub", "hub.txt"), rates)
        return self.folder / "hub"

    def report(self, calibration=()):
        tracks = [track.settings for track in self.run.tracks.values()]
        files = self.path("run.json"), self.path("genome"), [self.path("all.mod")], [self.path("coding")]
        outputs = self.path("report.html"), self.path("findings.txt")
        write_report(tracks, False, *files, [str(path) for path in calibration], *outputs)
        return (self.folder / "report.html").read_text(encoding="utf-8")


def finished_run(folder, suffix="", sizes=(6000, 3000), tracks=TRACKS, **config):
    """Every name ends with `suffix`. A fifth of each contig is conserved, and one species lacks the last contig."""
    rng = np.random.default_rng(1)
    model = random_model(8, rng, mean_length=0.3)
    model = model.with_tree(model.tree.renamed({name: name + suffix for name in model.tree.leaf_names}))
    codes, maf, genes = {}, [], []
    for number, size in enumerate(sizes, 1):
        contig, scales = f"chr{number}{suffix}", np.where(np.arange(FIRST, size) // 200 % 5, 1, 0.05)
        codes[contig] = random_columns(model, size - FIRST, rng, scales)[: 7 if number == len(sizes) else 8]
        rows = zip(model.tree.leaf_names, codes[contig], strict=False)
        maf += ["a", *(f"s {name}.{contig} {FIRST} {size - FIRST} + {size} {as_text(row)}" for name, row in rows), ""]
        genes.append(f"{contig}\t100\t1300\tgene{number}{suffix}\t0\t+\t100\t1300\t0\t2\t150,300\t0,900\n")
    folder.mkdir(exist_ok=True)
    (folder / "a.maf").write_text("\n".join(maf))
    (folder / "genes.bed").write_text("".join(genes))
    config |= {"name": f"set{suffix}".replace("{", "").replace("}", ""), "tracks": tracks}
    config["annotation"] = str(folder / "genes.bed")
    _, summaries = run_steps(folder, [folder / "a.maf"], model, **config)
    config |= {"reference": model.tree.leaf_names[0], "alignment": str(folder / "a.maf")}
    run = Run.of(config | {"neutral": {"model": str(folder / "given.mod")}, "output": str(folder)})
    done = Finished(folder, run, codes)
    for name, summary in summaries.items():
        write_json(done.path(name, "summary.json"), summary)
    by_track = [done.path(name, "summary.json") for name in summaries]
    summarise(
        run.config, "9", run.input_files, done.path("genome"), [done.path("all.json")], by_track, done.path("run.json")
    )
    return done


class Html(HTMLParser):
    """A page's tags, attributes, text and table rows."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text, self.rows, self._in_cell = set(), [], "", [], False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data
