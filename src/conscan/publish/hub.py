"""A UCSC track hub (trackDb version 3, in one file), its pages, and an IGV session. Nothing here is compiled."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from conscan.alignment.columns import Region
from conscan.atomic import link_or_copy, read_json, write_text
from conscan.config.track import Track
from conscan.formats.array_file import read_arrays
from conscan.formats.elements import standard_fields
from conscan.formats.feature_store import load_features
from conscan.publish.layers import DEPTH_STYLE, SHORT_LABEL, AnyLayer, SignalLayer, open_layers
from conscan.publish.locus import position, sample_locus
from conscan.publish.pages import render

#: Names inside the hub's folder.
HUB, ABOUT, SESSION, GROUPS, TRACKS = "hub.txt", "about.html", "igv.xml", "groups.txt", "tracks"
SEQUENCE, SIZES, GENES = "genome.2bit", "chrom.sizes", "genes.bb"
#: UCSC refuses a hub without an address. This one is reserved for examples and reaches nobody.
NO_EMAIL = "nobody@example.org"
#: With ``neutral.local``, the regional rates.
RATES = f"{TRACKS}/neutral.rates.bw"
_HIGHEST_RATE_SHOWN = 2
_RATES_STYLE = replace(DEPTH_STYLE, limits=(0, _HIGHEST_RATE_SHOWN))
_LONG_LABEL = 76
_GENE_COLOR = "12,12,120"


@dataclass(frozen=True)
class Hub:
    #: What ``run.json`` holds.
    run: Mapping[str, Any]
    layers: Sequence[AnyLayer]
    locus: Region
    #: Those of `SEQUENCE`, `SIZES` and `GENES` that the folder has; none unless it is an assembly hub.
    assembly: Sequence[str]

    def files(self) -> dict[str, str]:
        """The content of each text file, by its path in the folder."""
        values = {"run": self.run, "hub": self, "locus": position(self.locus), "data_url": data_url}
        pages = {_page(layer): render("track.html", layer=layer, **values) for layer in self.layers}
        pages[ABOUT] = render("about.html", **values)
        # UCSC pastes a page into one of its own, in another encoding, and expands ${name} there.
        files = {
            path: page.replace("$", "&#36;").encode("ascii", "xmlcharrefreplace").decode()
            for path, page in pages.items()
        }
        if self.assembly:
            files[GROUPS] = _stanzas(
                {"name": name, "label": label, "priority": priority, "defaultIsClosed": 0}
                for priority, (name, label) in enumerate((("genes", "Genes"), ("compGeno", "Conservation")), 1)
            )
        genome = SEQUENCE if self.assembly else self.genome
        files[SESSION] = render("igv.xml", genome=genome, rates=RATES, rates_style=_RATES_STYLE, **values)
        return files | {HUB: _stanzas([self._hub(), self._genome(), *self._genes(), *self._tracks(), *self._rates()])}

    @property
    def genome(self) -> str:
        return genome_name(self.run["config"])

    @property
    def has_genes(self) -> bool:
        return GENES in self.assembly

    @property
    def has_rates(self) -> bool:
        return "local" in self.run["config"]["neutral"]

    def _hub(self) -> dict[str, Any]:
        config = self.run["config"]
        species = len(self.run["alignment"]["species"])
        return {
            "hub": _word(config["name"]),
            "shortLabel": _label(config["name"], SHORT_LABEL) or "conscan",
            "longLabel": _label(f"{config['name']}: conservation in {species} species", _LONG_LABEL),
            "useOneFile": "on",
            "email": config["hub"].get("email", NO_EMAIL),
            "descriptionUrl": ABOUT,
        }

    def _genome(self) -> dict[str, Any]:
        if not self.assembly:
            return {"genome": self.genome}
        reference = _label(self.run["alignment"]["reference"], _LONG_LABEL) or self.genome
        return {
            "genome": self.genome,
            "twoBitPath": SEQUENCE,
            "chromSizes": SIZES,
            "groups": GROUPS,
            "organism": reference,
            "scientificName": reference,
            "description": reference,
            "defaultPos": position(self.locus),
            "htmlPath": ABOUT,
        }

    def _free_key(self, wanted: str) -> str:
        taken = {layer.key.lower() for layer in self.layers}
        return next(name for name in (wanted + "_" * count for count in range(len(taken) + 1)) if name not in taken)

    def _rates(self) -> list[dict[str, Any]]:
        if not self.has_rates:
            return []
        return [
            {
                "track": self._free_key("neutral_rate"),
                "type": "bigWig 0 4",
                "bigDataUrl": RATES,
                "shortLabel": "Neutral rate",
                "longLabel": "Regional neutral rate, as a multiple of the neutral model's",
                "html": ABOUT,
                **({"group": "compGeno"} if self.assembly else {}),
                "priority": len(self.layers) + 1,
                "color": _RATES_STYLE.color,
                "visibility": "full",
                "autoScale": "off",
                "viewLimits": f"0:{_HIGHEST_RATE_SHOWN}",
                "yLineOnOff": "on",
                "yLineMark": 1,
                "maxHeightPixels": f"100:{_RATES_STYLE.pixels}:11",
                "windowingFunction": "mean",
            }
        ]

    def _genes(self) -> list[dict[str, Any]]:
        stanza = {
            "track": self._free_key("cds"),
            "type": "bigBed 12",
            "bigDataUrl": GENES,
            "shortLabel": "Coding sequence",
        }
        stanza |= {"longLabel": "Coding sequence of the annotation", "html": ABOUT, "group": "genes"}
        return [stanza | {"visibility": "pack", "color": _GENE_COLOR}] * self.has_genes

    def _tracks(self) -> list[dict[str, Any]]:
        return [
            {
                "track": layer.key,
                "type": None,  # keeps its place for `_display`
                "bigDataUrl": data_url(layer),
                "shortLabel": layer.short_label,
                "longLabel": _label(f"{layer.output.label} (track {layer.track.name})", _LONG_LABEL),
                "html": _page(layer),
                **({"group": "compGeno"} if self.assembly else {}),
                "priority": priority,
                **_display(layer),
            }
            for priority, layer in enumerate(self.layers, 1)
        ]


def genome_name(config: Mapping[str, Any]) -> str:
    return config["hub"].get("genome") or _word(config["reference"])


def looks_hosted(genome: str) -> bool:
    """Whether the name has the form of UCSC's (hg38, panTro4) or of a GenArk accession."""
    return bool(re.fullmatch(r"([a-z]{2}|[a-z]{3}[A-Z][a-z]{2})\d+|GC[AF]_\d{9}\.\d+", genome))


def data_url(layer: AnyLayer) -> str:
    return f"{TRACKS}/{os.path.basename(layer.file.path)}"


def _page(layer: AnyLayer) -> str:
    return f"{TRACKS}/{layer.key}.html"


def _display(layer: AnyLayer) -> dict[str, Any]:
    if isinstance(layer, SignalLayer):
        (low, high), total = layer.limits, layer.file.total
        return {
            "type": f"bigWig {min(total.min, low):.6g} {max(total.max, high):.6g}",
            "color": layer.style.color,
            **({"altColor": layer.style.below_zero} if low < 0 else {}),
            "visibility": "full",
            "autoScale": "off",
            "viewLimits": f"{low:g}:{high:g}",
            "maxHeightPixels": f"100:{layer.style.pixels}:11",
            "windowingFunction": "mean",
        }
    output = layer.output
    kind = f"bigBed {len(standard_fields(output.colored))} {'+' if output.extra else '.'}"
    if output.colored:  # igv.js would let a track's colour replace those of its items
        return {"type": kind, "itemRgb": "on", "visibility": "pack"}
    return {"type": kind, "color": layer.style.color, "visibility": "dense"}


def _word(name: str) -> str:
    """An identifier, which UCSC puts into URLs and table names."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("_.-") or "conscan"


def _label(words: str, letters: int) -> str:
    """One line. A backslash at its end would join it to the next."""
    return " ".join(words.split())[:letters].rstrip("\\ ")


def _stanzas(stanzas: Iterable[Mapping[str, Any]]) -> str:
    return "\n".join("".join(f"{key} {value}\n" for key, value in stanza.items()) for stanza in stanzas)


def write_hub(
    tracks: list[Mapping[str, Any]],
    run: str,
    genome: str,
    coding: list[str],
    assembly: list[str],
    hub: str,
    rates: str | None = None,
) -> None:
    """Write `hub`, last, and everything that it names. `assembly` is what `write_assembly` has put beside it."""
    folder, facts = Path(hub).parent, read_arrays(genome, None)[1]
    genes = load_features(coding[0], "transcripts") if coding else {}
    own = [os.path.basename(path) for path in assembly]
    with open_layers(map(Track.from_settings, tracks), str(Path(run).with_name("tracks"))) as layers:
        locus = sample_locus(layers, facts["chrom_sizes"], facts["regions"], genes)
        texts = Hub(read_json(run), layers, locus, own).files()
        links = {data_url(layer): layer.file.path for layer in layers}
    if rates is not None:
        links[RATES] = rates
    for name, source in links.items():
        link_or_copy(source, folder / name)
    for name, text in texts.items():
        write_text(folder / name, text)
