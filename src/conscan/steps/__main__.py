"""Runs one step for a rule: ``python -m conscan.steps``, with two lines of JSON on standard input.

The first line holds the step's name and settings; the second its named inputs and outputs, its threads and its log.
"""

import json
import os
import sys
import time
import traceback
from pkgutil import resolve_name

from conscan.process import run_and_exit


def main() -> None:
    began = time.monotonic()
    settings, job = map(json.loads, sys.stdin.buffer)
    terminal = os.fdopen(os.dup(2), "w")

    def report(message: str) -> None:
        print(message, file=terminal, flush=True)
        print(message, file=sys.stderr, flush=True)

    def work() -> None:
        with open(job["log"], "w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        name = settings.pop("step")
        function = resolve_name(f"conscan.steps.{name}")
        if "threads" in function.__code__.co_varnames[: function.__code__.co_argcount]:
            allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else job["threads"]
            settings["threads"] = min(job["threads"], allowed)
        function(**settings, **job["files"])
        print(f"{name} finished in {time.monotonic() - began:.2f} s, with {time.process_time():.2f} s of CPU time")

    sys.excepthook = lambda *error: report(
        "conscan: error: a bug in conscan:\n" + "".join(traceback.format_exception(*error))
    )
    run_and_exit(work, report)


if __name__ == "__main__":
    main()
