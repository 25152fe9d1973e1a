"""The table of methods. A new method is an entry here, its options and its scorer; no rule changes."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from conscan.config.options import TrackOptions


@dataclass(frozen=True)
class Method:
    #: The subclass of `TrackOptions` in this package, which also lists the output files.
    options_name: str
    #: The subclass of `Scorer` in `conscan.methods`; named, not imported, to keep numba out of the Snakefile.
    scorer_name: str
    #: Roughly the CPU microseconds for a base of 100 aligned species, for estimates and cluster requests.
    cost: float
    #: Raise it when results change, so that Snakemake recomputes the method's tracks.
    version: int = 1

    @property
    def options(self) -> type[TrackOptions]:
        return resolve_name(f"{__name__}.{self.options_name}")

    @property
    def scorer(self) -> Any:
        return resolve_name(f"conscan.methods.{self.scorer_name}")


METHODS = {
    "phylop": Method("phylop:PhyloPOptions", "phylop.scorer:PhyloP", cost=0.6),
    "phastcons": Method("phastcons:PhastConsOptions", "phastcons.scorer:PhastCons", cost=0.5),
    "dless": Method("dless:DlessOptions", "dless.scorer:Dless", cost=3),
    "siphy-pi": Method("siphy:PiOptions", "siphy.scorer:SiphyPi", cost=1.3),
    "siphy-omega": Method("siphy:OmegaOptions", "siphy.scorer:SiphyOmega", cost=0.7),
    "siphy-hmm": Method("siphy:HmmOptions", "siphy.scorer:SiphyHmm", cost=0.5),
    "depth": Method("depth:DepthOptions", "depth:Depth", cost=0.1),
}
