"""What calibration makes of each kind of track."""

from conscan.config.options import Elements, Signal, Table
from conscan.config.track import Track

#: Raise it when results change, so that Snakemake calibrates again.
VERSION = 1
BASE, WINDOW, FEATURE, ELEMENT = "base", "window", "feature", "element"
CONSERVATION, ACCELERATION, EITHER = "conservation", "acceleration", "either"
#: The two nulls, and the scenarios of power. The plots pick their rows by these names.
PARAMETRIC, BOOTSTRAP = "parametric", "bootstrap"
COMPLETE, MISSING, GAMMA, INDELS = "complete", "missing data", "gamma rates", "indels"
_PHYLOP_SIDES = {
    "CON": {CONSERVATION: 1},
    "ACC": {ACCELERATION: 1},
    "NNEUT": {EITHER: 1},
    "CONACC": {CONSERVATION: 1, ACCELERATION: -1},
}


def unit_of(track: Track) -> str | None:
    """What a threshold is set for; None where the track tests nothing."""
    options, main = vars(track.options), [output for output in track.outputs if not output.suffix]
    if track.method == "phylop":
        return FEATURE if options["features"] is not None else WINDOW if options["window"] > 1 else BASE
    if any(isinstance(output, Signal) and output.style == "log-odds" for output in main):
        return BASE
    columns = [column.name for output in main if isinstance(output, Table) for column in output.columns]
    return ELEMENT if "log_odds" in columns and any(isinstance(output, Elements) for output in main) else None


def sides_of(track: Track) -> dict[str, int]:
    """The directions that the track tests, each with the sign of its scores."""
    if track.method == "phylop":
        return _PHYLOP_SIDES[vars(track.options)["mode"]]
    return _PHYLOP_SIDES["CONACC" if track.method == "siphy-omega" else "CON"]
