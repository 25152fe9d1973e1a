"""Runs the cases of ``scripts/benchmarks`` or ``scripts/validation``.

A topic is a module there, and a case is a function of it called ``case_<name>`` that takes a folder for its files.
It yields what it found, anything with a ``__str__`` and a ``met`` attribute. Inputs that a case leaves in the folder
are reused when $CONSCAN_SCRATCH names a folder to keep.
"""

import importlib
import os
import pkgutil
import sys
import tempfile
from pathlib import Path


def main(package: str, *wanted: str) -> int:
    topics = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / package)])]
    missed = 0
    with tempfile.TemporaryDirectory(prefix="conscan-") as temporary:
        folder = Path(os.environ.get("CONSCAN_SCRATCH", temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for topic, _, case in (name.partition(".") for name in wanted or topics):
            module = vars(importlib.import_module(f"scripts.{package}.{topic}")) if topic in topics else {}
            cases = [name for name in module if name.startswith("case_") and case in ("", name[5:])]
            if not cases:
                sys.exit(f"No such topic or case: {topic}.{case}. The topics are {', '.join(topics)}.")
            for name in cases:
                for finding in module[name](folder):
                    print(f"{'ok  ' if finding.met else 'MISS'} {topic}.{name[5:]}: {finding}", flush=True)
                    missed += not finding.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
