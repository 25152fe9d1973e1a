"""Telling from its first bytes what an alignment file holds."""

import os
import re
import shlex
from pathlib import Path

from conscan.atomic import StrPath
from conscan.errors import ConscanError
from conscan.formats.text import open_bytes

_OTHER_FORMATS = (
    (b"\x89HDF", "HAL", "cactus-hal2maf jobstore {} out.maf.gz --refGenome REFERENCE --chunkSize 1000000"),
    (b"#taf", "TAF", "taffy view --inputFile {} --maf > out.maf"),
    (b"\xeb\xf2\x89\x87", "bigMaf", "bigMafToMaf {} out.maf"),
    (b"NSEQS", "PHAST's SS format", "msa_view {} --in-format SS --out-format FASTA > out.fa"),
)


def is_fasta(path: StrPath) -> bool:
    """True for FASTA and False for what may be MAF; other alignment formats are refused."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        raise ConscanError(f"{path}: an alignment is read more than once, so it cannot be a pipe. Give a file.")
    with open_bytes(path) as stream:
        head = stream.read(4096).lstrip()
    for magic, name, command in _OTHER_FORMATS:
        if head.startswith(magic):
            raise ConscanError(f"{path}: this is {name}, not MAF. Convert it: {command.format(shlex.quote(str(path)))}")
    return head.startswith((b">", b";"))


def file_stem(path: StrPath) -> str:
    """The name up to its first dot, which PHAST takes for the chromosome."""
    return re.sub(r"\s", "_", Path(path).name.split(".")[0] or Path(path).name)


def first_row_name(path: StrPath) -> str:
    """The name of the first row; "" when there is none."""
    opening = rb">[ \t]*" if is_fasta(path) else rb"s[ \t]+"
    with open_bytes(path) as stream:
        found = re.search(rb"(?:^|[\r\n])[ \t]*" + opening + rb"(\S+)", stream.read(1 << 20))
    return found[1].decode(errors="replace") if found else ""
