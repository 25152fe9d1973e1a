"""Filling the hub's folder. Nothing here is compiled, so the job starts quickly."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conscan.atomic import atomic_path, read_json, write_text
from conscan.config.track import Track
from conscan.formats.array_file import read_arrays
from conscan.formats.feature_store import load_features
from conscan.publish.hub import GENES, GROUPS, SEQUENCE, SIZES, TRACKS, Hub, data_url
from conscan.publish.layers import open_layers
from conscan.publish.locus import sample_locus


def write_hub(
    tracks: list[Mapping[str, Any]], run: str, genome: str, coding: list[str], assembly: list[str], hub: str
) -> None:
    """Write `hub`, last, and everything that it names. `assembly` is what `write_assembly` has put beside it."""
    folder, facts = Path(hub).parent, read_arrays(genome, None)[1]
    genes = load_features(coding[0], "transcripts") if coding else {}
    own = [os.path.basename(path) for path in assembly]
    with open_layers(map(Track.from_settings, tracks), str(Path(run).with_name("tracks"))) as layers:
        locus = sample_locus(layers, facts["chrom_sizes"], facts["regions"], genes)
        texts = Hub(read_json(run), layers, locus, own).files()
        links = {data_url(layer): layer.file.path for layer in layers}
    for name, source in links.items():
        _link(source, folder / name)
    wanted = {folder / name for name in (*texts, *links, *own)}
    earlier = [path for kind in ("bw", "bb", "html") for path in (folder / TRACKS).glob(f"*.{kind}")]
    for path in {*earlier, *(folder / name for name in (SEQUENCE, SIZES, GENES, GROUPS))} - wanted:
        path.unlink(missing_ok=True)
    for name, text in texts.items():
        write_text(folder / name, text)


def _link(source: str | os.PathLike[str], target: Path) -> None:
    """A hard link takes no room and, unlike a symbolic one, survives copying and serving the folder alone."""
    if target.is_symlink():
        target.unlink()
    if target.exists() and target.samefile(source):
        return
    with atomic_path(target) as scratch:
        try:
            os.link(os.path.realpath(source), scratch)
        except OSError:  # another file system, or one without links
            shutil.copyfile(source, scratch)
