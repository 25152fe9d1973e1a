"""The kernels compiled for narrower processors: are they right, and how fast?"""

import sys
from collections.abc import Iterator
from pathlib import Path

from scripts.measure import CONSCAN, Finding, Ratio, measure
from scripts.workloads import human100
from tests.support import REPOSITORY

_TARGETS = {
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"},
    "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
}
_PHYLOP = "--method", "LRT", "--mode", "CONACC", "--wig-scores"


def case_speed(folder: Path) -> Iterator[Ratio]:
    whole, part = human100(folder, 4_000_000), human100(folder, 5000)
    peer = measure("phyloP", *_PHYLOP, part.model, part.maf, units=part.bases)
    for name, target in _TARGETS.items():
        measure(*CONSCAN, "phylop", *_PHYLOP, part.model, part.maf, **target)
        ours = measure(*CONSCAN, "phylop", *_PHYLOP, whole.model, whole.maf, units=whole.bases, **target)
        yield Ratio(f"phyloP LRT, {name}", ours, "phyloP", peer)


def case_accuracy(folder: Path) -> Iterator[Finding]:
    """The tests of every kernel, against its twin and its peer. `measure` stops at a failure."""
    tests = [f"tests/{part}" for part in ("phylo", "formats", "methods", "peers")]
    for name, target in _TARGETS.items():
        measure(
            sys.executable, "-m", "pytest", "-q", "-n", 2, *tests, stdout=folder / "tests.txt", cwd=REPOSITORY, **target
        )
        yield Finding(f"{name}: {(folder / 'tests.txt').read_text().splitlines()[-1]}")
