"""Calibration's plots, as the arguments of `conscan.publish.charts.line_chart`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from conscan.config.calibration import ACCELERATION, BOOTSTRAP, COMPLETE, CONSERVATION, EITHER, MISSING, PARAMETRIC

Row = dict[str, Any]
_SHARES = {"y_limits": (0, 1)}
#: Rarer false positives are in the table, but too noisy to plot.
_RAREST = 0.001


class Figure(NamedTuple):
    #: The file's name, without its ending.
    name: str
    title: str
    caption: str
    chart: dict[str, Any]


def _where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def _distinct(rows: Iterable[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows if row.get(key) is not None))


def _lines(rows: Iterable[Row], label: Callable[[Row], str], x: str, y: str) -> list[Row]:
    series: dict[str, Row] = {}
    for row in rows:
        if row.get(y) is not None:
            line = series.setdefault(label(row), {"label": label(row), "x": [], "y": []})
            line["x"].append(row[x])
            line["y"].append(float(f"{row[y]:.4g}"))
    return list(series.values())


def _chart(series: list[Row], x_label: str, y_label: str, **others: Any) -> dict[str, Any]:
    return {"series": series, "x_label": x_label, "y_label": y_label, **others}


def _bases(row: Row) -> str:
    return "1 base" if row["length"] == 1 else f"{row['length']} bases"


def false_positive_figures(rows: Sequence[Row]) -> Iterator[Figure]:
    units = {track: len(_distinct(_where(rows, track=track), "unit")) for track in _distinct(rows, "track")}

    def label(row: Row) -> str:
        return row["track"] + f", {row['unit']}s" * (units[row["track"]] > 1)

    sources = {PARAMETRIC: "simulated from the neutral model", BOOTSTRAP: "resampled from the neutral sites"}
    for null, source in sources.items():
        for direction in (CONSERVATION, ACCELERATION, EITHER):
            chosen = [row for row in _where(rows, null=null, direction=direction) if row.get("p", 0) >= _RAREST]
            if series := _lines(chosen, label, "p", "ratio"):
                top = max(1.5, *(1.1 * y for line in series for y in line["y"]))
                chart = _chart(series, "p-value", "Realised over nominal rate", x_log=True, y_limits=(0, top))
                caption = (
                    f"On columns {source}. Above 1, p-values promise too much. At 0, no neutral score is so extreme."
                )
                title = f"False {'calls' if direction == EITHER else direction}, {null} null"
                yield Figure(f"false-{direction}-{null}", title, caption, chart)


def _roc(rows: Iterable[Row], label: Callable[[Row], str], rates: Sequence[float]) -> dict[str, Any]:
    series = [{"label": f"{label(row)} ({row['auc']:.2f})", "x": rates, "y": row["roc"]} for row in rows]
    return _chart(series, "False-positive rate", "True-positive rate", diagonal=True, **_SHARES)


def phylop_figures(rows: Sequence[Row], rates: Sequence[float]) -> Iterator[Figure]:
    whole = _where(rows, method="phylop", clade=None)
    axes: dict[str, Any] = {"x_label": "Rate, as a multiple of the neutral rate", "y_label": "Area under the ROC curve"}
    axes |= {"x_log": True, "y_limits": (0.5, 1)}
    series = _lines(_where(whole, scenario=COMPLETE, test="LRT"), _bases, "scale", "auc")
    caption = "The likelihood ratio test on complete columns. An area of 0.5 is chance."
    yield Figure("auc-by-length", "phyloP by element length", caption, _chart(series, **axes))
    series = _lines(_where(whole, test="LRT", length=3), lambda row: row["scenario"], "scale", "auc")
    caption = "The likelihood ratio test on elements of 3 bases. The missing data are those of this alignment."
    yield Figure("auc-by-scenario", "phyloP under other conditions", caption, _chart(series, **axes))
    for scale, kind in ((0.3, "conservation"), (2.0, "acceleration")):
        chart = _roc(_where(whole, scenario=COMPLETE, length=1, scale=scale), lambda row: row["test"], rates)
        caption = f"Single complete columns at {scale:g} times the neutral rate. Areas are in brackets."
        yield Figure(f"roc-{kind}", f"The four tests of {kind}", caption, chart)
    for number, clade in enumerate(_distinct(_where(rows, method="phylop"), "clade"), 1):
        chosen = _where(rows, method="phylop", clade=clade, scenario=COMPLETE, scale=0.3)
        chart = _roc(chosen, lambda row: f"{row['test']}, {_bases(row)}", rates)
        caption = "The clade evolves at 0.3 times the neutral rate, and the rest of the tree at the neutral rate."
        yield Figure(f"roc-clade{number}", f"Conservation in {clade}", caption, chart)


def track_power_figures(rows: Sequence[Row]) -> Iterator[Figure]:
    def kind(row: Row) -> str:
        return row["type"] + (f" in {row['clade']}" if row["clade"] else "")

    callers = [row for row in _where(rows, scenario=MISSING) if "power_any_type" in row]
    axes: dict[str, Any] = {"x_label": "Element length", "y_label": "Share found", "x_log": True, **_SHARES}
    caption = "Planted elements that a call of the right type overlaps, with the missing data of this alignment."
    others = [row for row in callers if row["method"] != "dless"]
    series = _lines(others, lambda row: f"{row['track']} ({kind(row)})", "length", "power")
    yield Figure("power-elements", "Elements found", caption, _chart(series, **axes))
    for track in _distinct(_where(callers, method="dless"), "track"):
        series = _lines(_where(callers, track=track), kind, "length", "power")
        yield Figure(f"power-of-{track}", f"{track}: elements found", caption, _chart(series, **axes))
    for track in _distinct(_where(rows, method="siphy-pi"), "track"):
        chosen = [row for row in _where(rows, track=track) if row["length"] == 1 or row["scenario"] == MISSING]
        series = _lines(chosen, lambda row: f"{_bases(row)}, {row['scenario']}", "information", "power")
        chart = _chart(series, "Information content, in bits", "Share found", **_SHARES)
        caption = "Sites with base preferences that score above 95% of neutral ones."
        yield Figure(f"power-of-{track}", f"{track}: power by information content", caption, chart)


def class_figures(rows: Sequence[Row], methods: Mapping[str, str]) -> Iterator[Figure]:
    for track in _distinct(rows, "track"):
        chosen = _where(rows, track=track)
        series = [{"label": row["class"], "x": row["curve"][0], "y": row["curve"][1]} for row in chosen]
        chart = _chart(series, f"Score ({methods[track]})", "Share of bases at or below", **_SHARES)
        caption = "From the 1st percentile to the 99th. A class to the right of another has higher scores."
        yield Figure(f"classes-{track}", f"{track} by annotation class", caption, chart)


def alignment_figures(rows: Sequence[Row]) -> Iterator[Figure]:
    windows = _where(rows, window=max(_distinct(rows, "window"), default=0))
    first = _where(windows, aligner=windows[0]["aligner"]) if windows else []
    series = _lines(first, lambda _: "true alignment", "indel_rate", "accelerated_true")
    series += _lines(windows, lambda row: row["aligner"], "indel_rate", "accelerated_realigned")
    top = 1.1 * max([0.05, *(y for line in series for y in line["y"])])
    chart = _chart(series, "Indels for each substitution", "Share with p < 0.05", y_limits=(0, top))
    yield Figure(
        "alignment-acceleration", "False acceleration", "Neutral windows of 10 bases that pass the test.", chart
    )
    series = _lines(windows, lambda row: f"{row['aligner']}, columns", "indel_rate", "total_column")
    series += _lines(windows, lambda row: f"{row['aligner']}, pairs", "indel_rate", "sum_of_pairs")
    chart = _chart(series, "Indels for each substitution", "Share reproduced", **_SHARES)
    yield Figure("alignment-accuracy", "Alignment accuracy", "Total-column and sum-of-pairs scores.", chart)
