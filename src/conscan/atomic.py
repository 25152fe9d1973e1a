"""Outputs that appear whole or not at all."""

import glob
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from conscan.errors import ConscanError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` when the block ends, and is removed if the block fails."""
    given = Path(path)
    if given.exists() and not given.is_file():  # a device or a pipe, such as /dev/stdout
        yield given
        return
    target = given.resolve()
    prefix = f".{target.name[:100]}."
    scratch = target.with_name(f"{prefix}{os.urandom(4).hex()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with open(scratch, "rb") as written:  # a network file system may report a full disk only here
            os.fsync(written.fileno())
        os.replace(scratch, target)
        for stale in target.parent.glob(f"{glob.escape(prefix)}????????.partial"):  # from a writer that was killed
            stale.unlink(missing_ok=True)
    except OSError as error:
        if error.filename not in (None, str(scratch)) or isinstance(error, BrokenPipeError):
            raise
        raise ConscanError(
            f"{path}: cannot be written: {error.strerror or error}. Check the space and permissions there."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()


@contextmanager
def atomic_open(path: StrPath, mode: str = "w") -> Iterator[IO[Any]]:
    """`open` for writing through `atomic_path`; text is UTF-8."""
    with atomic_path(path) as scratch, open(scratch, mode, encoding=None if "b" in mode else "utf-8") as handle:
        yield handle


def write_text(path: StrPath, text: str) -> None:
    with atomic_open(path) as handle:
        handle.write(text)


def write_json(path: StrPath, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: StrPath) -> Any:
    """Read back what `write_json` wrote."""
    return json.loads(Path(path).read_bytes())
