"""What the Snakefiles need, so that the rules hold no logic."""

import contextlib
import fcntl
import json
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from conscan.bundled_files import ROOT
from conscan.config.document import read_document
from conscan.config.run import Run
from conscan.errors import ConscanError

#: The shell command of every rule. Settings and paths travel as JSON, so no user's text meets the shell unquoted.
STEP = "{params.job[launch]} <<< {params.step:q}$'\\n'{params.job[json]:q}"
EXAMPLE = ROOT / "config" / "example.yaml"
_ERROR = "conscan: error: "


def load_run(config: Mapping[str, Any], files: Sequence[Any]) -> tuple[Run, bool]:
    """The run for Snakemake's `config`, which came from `files` and ``--config``, and whether it is the example."""
    given = dict(config)
    source = given.pop("_source", None)
    if not files and not {"alignment", "reference"}.intersection(given):
        example = read_document(EXAMPLE) | given
        folder = Run.of(example, str(EXAMPLE), inputs_exist=False).path("input")
        example |= {
            key: os.path.join(folder, os.path.basename(example[key])) for key in ("alignment", "tree", "annotation")
        }
        return Run.of(example, str(EXAMPLE), inputs_exist=False), True
    for file in files if source is None else ():
        # Snakemake's reading turns NO into False and drops a repeated key. Ours replaces it where it still stands.
        exact, guessed = read_document(file), yaml.safe_load(Path(file).read_bytes())
        given |= {key: exact[key] for key in exact if key in given and given[key] == guessed.get(key)}
    return Run.of(given, source or ", ".join(map(str, files)) or "configuration"), False


def step(name: str, /, **settings: Any) -> str:
    """A rule's ``params.step``: the function ``module:name`` of `conscan.steps`, and its arguments that are not files.

    Snakemake runs a job again when this changes.
    """
    return json.dumps({"step": name, **settings})


def launcher(conda: bool) -> str:
    """The command that starts a step: in the rule's conda environment, or with the Python that runs Snakemake."""
    python = "python" if conda and (ROOT / "src").is_dir() else sys.executable
    path = f"PYTHONPATH={shlex.quote(str(ROOT / 'src'))} " if (ROOT / "src").is_dir() else ""
    return f"{path}{shlex.quote(python)} -P -m conscan.steps"


def job_json(inputs: Any, outputs: Any, log: str, threads: int, **others: Any) -> str:
    """Named inputs and outputs become the step's arguments. An unnamed input only has to exist."""
    named = [*inputs.items(), *outputs.items()]
    files = {name: str(paths) if isinstance(paths, str) else [str(path) for path in paths] for name, paths in named}
    return json.dumps({"files": files | others, "log": log, "threads": threads})


def lock_results(run: Run) -> None:
    """Claim the results folder until this process ends. Unlike Snakemake's lock, this one dies with a killed run."""
    try:
        os.makedirs(run.path("work"), exist_ok=True)
        descriptor = os.open(run.path("work", "lock"), os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise ConscanError(f"{run.path()}: cannot be written: {error.strerror}. Choose another 'output'.") from None
    with contextlib.suppress(OSError):  # some cluster file systems have no locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConscanError(
                f"{run.path()}: another run is writing here. Wait for it, or choose another 'output'."
            ) from None


def failures(logs: str, since: float) -> list[str]:
    """The distinct error messages in the logs written since then, each with one log's path."""
    found: dict[str, Path] = {}
    for log in sorted(Path(logs).rglob("*.log")):
        if log.stat().st_mtime >= since:
            _, marker, message = log.read_text(errors="replace").partition(_ERROR)
            if marker:
                found.setdefault(marker + message.strip(), log)
    return [f"{message}\n(log: {log})" for message, log in found.items()]
