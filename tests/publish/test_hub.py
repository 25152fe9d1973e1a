"""The hub against UCSC's Hub Track Database Definition (v3) and its guides to hub.txt and assembly hubs."""

import errno
import os
import re
import shutil
from xml.etree import ElementTree

import pyBigWig
import pytest

from conscan.atomic import read_json, write_json
from conscan.config.run import Run
from conscan.errors import ConscanError
from tests.publish.runs import FIRST, ODD, Html, finished_run
from tests.support import as_text
from tests.twins.twobit import read_twobit

NUMBER, COLOR = r"-?[\d.]+(e[+-]\d+)?", r"(\d{1,3},){2}\d{1,3}"
#: Every setting that we use, with the form that the specification gives it.
TRACK_SETTINGS = {
    "track": r"[a-zA-Z][a-zA-Z0-9_-]*",
    "type": rf"bigWig {NUMBER} {NUMBER}|bigBed (6|9) [.+]|bigBed 12",
    "bigDataUrl": r"[\w./-]+",
    "html": r"[\w./-]+",
    "shortLabel": r"[ -~]{1,17}",
    "longLabel": r"[ -~]{1,76}",
    "visibility": "hide|dense|squish|pack|full",
    "group": r"\w+",
    "priority": NUMBER,
    "color": COLOR,
    "altColor": COLOR,
    "itemRgb": "on",
    "autoScale": "off|on",
    "viewLimits": f"{NUMBER}:{NUMBER}",
    "maxHeightPixels": r"\d+:\d+:\d+",
    "windowingFunction": "mean",
    "yLineOnOff": "on",
    "yLineMark": NUMBER,
}


def stanzas(path):
    text = path.read_text(encoding="utf-8")
    assert "\\\n" not in text  # a continued line
    return [dict(line.split(" ", 1) for line in part.splitlines()) for part in text.split("\n\n")]


def checked(folder):
    """The stanzas of a hub that meets the specification, with the tracks by name."""
    hub, genome, *tracks = stanzas(folder / "hub.txt")
    assert list(hub) == ["hub", "shortLabel", "longLabel", "useOneFile", "email", "descriptionUrl"]
    assert re.fullmatch(r"[\w.-]+ [\w.-]+", f"{hub['hub']} {genome['genome']}")
    assert len(hub["shortLabel"]) <= 17 and len(hub["longLabel"]) <= 80
    links = [hub["descriptionUrl"]]
    if "twoBitPath" in genome:
        assert {"organism", "description", "defaultPos"} <= set(genome)
        links += [genome[key] for key in ("twoBitPath", "chromSizes", "groups", "htmlPath")]
        assert {track["group"] for track in tracks} <= {group["name"] for group in stanzas(folder / genome["groups"])}
    for track in tracks:
        assert next(iter(track)) == "track" and {"type", "bigDataUrl", "shortLabel", "longLabel"} <= set(track)
        assert all(re.fullmatch(TRACK_SETTINGS[key], value) for key, value in track.items()), track
        links += track["bigDataUrl"], track["html"]
        with pyBigWig.open(str(folder / track["bigDataUrl"])) as file:
            kind, fields, *more = track["type"].split()
            assert file.isBigWig() == (kind == "bigWig")
            if kind == "bigBed":
                declared = re.sub(rb'".*"', b"", file.SQL()).count(b";")
                assert declared > int(fields) if more == ["+"] else declared == int(fields)
    for key in ("track", "shortLabel"):
        assert len({track[key].lower() for track in tracks}) == len(tracks)
    session = ElementTree.parse(folder / "igv.xml")
    resources = [entry.get("path") for entry in session.iter("Resource")]
    assert resources == [entry.get("id") for entry in session.iter("Track")] == [t["bigDataUrl"] for t in tracks]
    assert all((folder / link).is_file() and ".." not in link for link in links)
    return hub, genome, {track["track"]: track for track in tracks}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return finished_run(tmp_path_factory.mktemp("hub"), hub={"email": "me@example.org", "genome": "hg38"})


def test_a_copy_of_the_folder_is_a_whole_hub_with_the_customary_display(done, tmp_path):
    hub, genome, tracks = checked(shutil.copytree(done.hub(), tmp_path / "copy", symlinks=True))
    assert (hub["email"], genome) == ("me@example.org", {"genome": "hg38"})
    assert list(tracks) == ["phyloP", "phastCons", "phastCons_elements", "phastCons_noncoding", "dless", "depth"]
    phylop = {"color": "60,60,140", "altColor": "140,60,60", "viewLimits": "-4.5:4.88", "maxHeightPixels": "100:50:11"}
    assert phylop.items() <= tracks["phyloP"].items()
    assert {"color": "70,130,70", "viewLimits": "0:1", "autoScale": "off"}.items() <= tracks["phastCons"].items()
    assert tracks["phastCons_elements"]["color"] == "110,10,40"
    assert (tracks["dless"]["type"], tracks["dless"]["itemRgb"]) == ("bigBed 9 +", "on")
    assert tracks["depth"]["viewLimits"] == "0:8"
    page = (tmp_path / "copy" / tracks["dless"]["html"]).read_text()
    assert all(words in page for words in ("gained (green)", "<code>branch</code>", "Haussler"))
    assert not any(str(done.folder) in path.read_text() for path in (tmp_path / "copy").rglob("*.html"))


def test_tracks_are_linked_untouched_or_else_copied(done, monkeypatch):
    source, link = done.folder / "tracks/phyloP.bw", done.folder / "hub/tracks/phyloP.bw"
    modified = source.stat().st_mtime_ns
    done.hub()
    assert link.samefile(source) and source.stat().st_mtime_ns == modified

    def refuse(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    link.unlink()
    link.write_bytes(b"an earlier track")
    monkeypatch.setattr(os, "link", refuse)
    done.hub()
    assert not link.samefile(source) and link.read_bytes() == source.read_bytes()


def test_regional_rates_are_in_the_hub_and_in_the_session(tmp_path):
    done = finished_run(tmp_path, tracks={"depth": {"method": "depth"}})
    run = read_json(done.path("run.json"))
    run["config"]["neutral"]["local"] = {"window": 20_000}
    write_json(done.path("run.json"), run)
    folder = done.hub(rates=done.path("tracks", "depth.bw"))
    assert checked(folder)[2]["neutral_rate"]["viewLimits"] == "0:2"
    *_, shown = ElementTree.parse(folder / "igv.xml").iter("Track")
    assert (shown.get("name"), shown.find("DataRange").get("maximum")) == ("Neutral rate", "2")


def test_long_and_clashing_track_names_stay_apart(tmp_path):
    tracks = {name: {"method": "depth"} for name in ("a_elements", "cds", "x" * 63 + "1", "x" * 63 + "2")}
    done = finished_run(tmp_path, tracks={"a": {"method": "phastcons"}, **tracks})
    assert len(checked(done.hub(done.assembly()))[2]) == 8


def test_an_assembly_hub_from_the_alignment(done):
    folder = done.hub(done.assembly())
    _, genome, tracks = checked(folder)
    expected = {contig: "N" * FIRST + as_text(codes[0]) for contig, codes in done.codes.items()}
    assert read_twobit(folder / "genome.2bit") == expected
    assert (folder / "chrom.sizes").read_text() == "chr1\t6000\nchr2\t3000\n"
    contig, start, end = re.split("[:-]", genome["defaultPos"])
    assert 1 <= int(start) < int(end) <= len(expected[contig])
    with pyBigWig.open(str(folder / tracks["cds"]["bigDataUrl"])) as genes:
        assert genes.entries("chr2", 0, 3000) == [(100, 1300, "gene2\t0\t+\t100\t1300\t0\t2\t150,300\t0,900")]


def test_a_fasta_takes_the_names_of_the_tracks(done, tmp_path):
    (tmp_path / "g.fa").write_text(f">2\n{'c' * 3000}\n>MT\nACGT\n>1 the first\n{'A' * 6000}\n")
    done.assembly(tmp_path / "g.fa")
    assert read_twobit(done.folder / "hub/genome.2bit") == {"chr2": "c" * 3000, "MT": "ACGT", "chr1": "A" * 6000}


@pytest.mark.parametrize(
    ("sizes", "message"),
    [({"chr1": 6000}, "g.fa: it lacks chr2"), ({"chr1": 6000, "chr2": 2999}, "chr2 has 2,999 bases, but the tracks")],
)
def test_another_assembly_is_refused(done, tmp_path, sizes, message):
    (tmp_path / "g.fa").write_text("".join(f">{name}\n{'A' * size}\n" for name, size in sizes.items()))
    with pytest.raises(ConscanError, match=message):
        done.assembly(tmp_path / "g.fa")


def test_odd_names_stay_text(tmp_path):
    done = finished_run(tmp_path, ODD)
    folder = done.hub(done.assembly())
    hub, genome, _ = checked(folder)
    assert hub["longLabel"].startswith(done.run.config["name"])
    assert genome["defaultPos"].rsplit(":", 1)[0] in done.codes
    assert ElementTree.parse(folder / "igv.xml").getroot().get("locus") == genome["defaultPos"]
    assert list(read_twobit(folder / "genome.2bit")) == list(done.codes)
    for path in folder.rglob("*.html"):
        page = path.read_text(encoding="ascii")
        assert "$" not in page and "script" not in Html(page).tags and f"s0{ODD}" in Html(page).text


@pytest.mark.parametrize(
    ("hub", "message"),
    [
        ({"email": "a@b.org\ntrack x"}, "hub.email: .* is not allowed"),
        ({"genome": "hg38\n"}, "hub.genome: .* is not allowed"),
        ({"genome": "my genome"}, "hub.genome: 'my genome' is not allowed"),
        ({"fasta": "lost.fa"}, "hub.fasta: there is no file 'lost.fa'"),
    ],
)
def test_settings_that_a_hub_cannot_hold_are_refused_by_name(hub, message):
    with pytest.raises(ConscanError, match=message):
        Run.of({"name": "a", "reference": "a", "alignment": "a.maf", "hub": hub})
