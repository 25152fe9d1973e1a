"""Every ``sh`` block of the manual runs as written, in a folder where the example has run."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from scripts.measure import CONSCAN, Finding, measure
from tests.support import REPOSITORY


def case_commands(folder: Path) -> Iterator[Finding]:
    shutil.rmtree(folder := folder / "manual", ignore_errors=True)
    folder.mkdir()
    for name in ("resources", "config"):
        (folder / name).symlink_to(REPOSITORY / name)
    measure(*CONSCAN, "run", cwd=folder)
    # One page makes the files that the others use, and one cleans up.
    order = {"from-phast.md": -1, "outputs.md": 1}
    for page in sorted((REPOSITORY / "docs").glob("*.md"), key=lambda page: (order.get(page.name, 0), page.name)):
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
            if "scripts/" not in block:  # those are this runner and its twin
                done = subprocess.run(["bash", "-euc", block], cwd=folder, capture_output=True, text=True)
                yield Finding(f"{page.name}: {done.stderr[-500:] if done.returncode else 'runs'}", not done.returncode)
