"""Which files can be read from the middle. The plan of jobs and the MAF reader must agree on it."""

import re
from typing import BinaryIO, Literal

#: The group is the size of the block, less one.
BGZF_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC\x02\x00(..)", re.DOTALL)
_MAF_TEXT = re.compile(rb"[#at\s][\t-\r -~]{8}")


def slicing(file: BinaryIO) -> Literal["bgzf", "plain"] | None:
    """How a file that has just been opened can be cut, if at all."""
    head = file.read(18)
    if BGZF_HEADER.match(head):
        return "bgzf"
    return "plain" if _MAF_TEXT.match(head) else None
