"""Options of the ``depth`` method."""

from dataclasses import dataclass

from conscan.config.options import Output, Signal, TrackOptions


@dataclass(frozen=True, kw_only=True)
class DepthOptions(TrackOptions):
    def outputs(self) -> tuple[Output, ...]:
        return (Signal("", "Alignment depth", "The number of species with a base, the reference included.", "count"),)

    @property
    def fits_own_model(self) -> bool:
        return True
