"""Turns rows of aggregates into Plotly figures, as plain data."""

import html
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Row = Mapping[str, Any]
K = TypeVar("K", bound=Hashable)

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#8A949E"
_METHOD_COLOURS = (ORANGE, BLUE, GREEN, "#CC79A7", "#E69F00")
MOST_ROWS = 30
_MOST_PATTERNS = 15
_LABEL_LENGTH = 44


@dataclass(frozen=True)
class Chart:
    title: str
    figure: dict[str, Any]
    note: str = ""


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    groups: dict[K, list[Row]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _text(value: object) -> str:
    """Plotly reads tags in any text, so a user's is escaped."""
    text = "NULL" if value is None else str(value)
    return html.escape(text if len(text) <= _LABEL_LENGTH else text[: _LABEL_LENGTH - 1] + "…", quote=False)


def _figure(traces: Sequence[Row], x: Row, y: Row, height: int = 270, **layout: Any) -> dict[str, Any]:
    axis = {"automargin": True, "gridcolor": "#e9ecef", "zeroline": False}
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#212529"},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "xaxis": {**axis, **x},
            "yaxis": {**axis, **y},
            **layout,
        },
    }


def _named_axis(labels: Sequence[object], **more: Any) -> dict[str, Any]:
    """Places 0, 1, 2... with these labels. Labels that are cut to the same text stay apart."""
    return {"tickvals": list(range(len(labels))), "ticktext": list(map(_text, labels)), "showgrid": False, **more}


def _downwards(labels: Sequence[object]) -> dict[str, Any]:
    return _named_axis(labels, range=[len(labels) - 0.5, -0.5], ticklabelstandoff=6)


def _title(text: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": text}, **more}


def _cut(shown: int, total: int, what: str) -> str:
    return f"{shown} of {total:,} {what} are shown." if total > shown else ""


def patterns(rows: Sequence[Row], variables: Sequence[str]) -> Chart:
    shown = rows[:_MOST_PATTERNS]
    grid = {
        "type": "heatmap",
        "z": [[int(flag) for flag in row["pattern"]] for row in shown],
        "colorscale": [[0, "#cfe3f1"], [1, ORANGE]],
        **{"zmin": 0, "zmax": 1, "xgap": 3, "ygap": 3, "showscale": False, "hoverinfo": "skip"},
    }
    labels = [f"{row['records']:,} ({row['share']:.1%})" for row in shown]
    figure = _figure([grid], _named_axis(variables, side="top"), _downwards(labels), 80 + 28 * len(shown))
    rest = 1 - sum(row["share"] for row in shown)
    return Chart("Records by pattern", figure, f"Rarer patterns hold {rest:.1%}." if len(rows) > len(shown) else "")


def distribution(variable: str, rows: Sequence[Row]) -> Chart:
    labels = [row["label"] for row in rows]
    bars = [
        {"type": "bar", "name": side, "y": [row[side] for row in rows], "marker": {"color": colour}}
        | {"customdata": list(map(_text, labels)), "hovertemplate": "%{customdata}: %{y:.1%}"}
        for side, colour in (("reported", BLUE), ("imputed", ORANGE))
    ]
    x = _named_axis(labels, **({"tickangle": 45} if max(map(len, labels)) * len(labels) > 60 else {}))
    # A histogram reads best with a few ticks at its bins' edges.
    if edges := [(place - 0.5, row["lower"]) for place, row in enumerate(rows) if row["lower"] is not None]:
        edges = edges[:: 1 + len(edges) // 8]
        x = {"tickvals": [place for place, _ in edges], "ticktext": [f"{edge:,.12g}" for _, edge in edges]}
    y = _title("Weighted share", tickformat=".0%")
    is_open = edges and (rows[0]["lower"] is None or labels[-1].endswith("+"))
    figure = _figure(bars, {"ticklabeloverflow": "allow", "showgrid": False, **x}, y)
    return Chart(variable, figure, "An end bar holds all values beyond it too." if is_open else "")


def weights(step: str, rows: Sequence[Row]) -> Chart:
    middles = [(row["lower"] + row["upper"]) / 2 for row in rows]
    bars = [
        {"type": "bar", "name": side, "x": middles, "y": [row[side] for row in rows], "marker": {"color": colour}}
        for side, colour in (("before", GREY), ("after", ORANGE))
    ]
    return Chart(f"Step {step}", _figure(bars, _title("Weight", showgrid=False), _title("Records")))


def donor_use(step: str, rows: Sequence[Row]) -> Chart:
    uses = [row["uses"] for row in rows]
    bars = {"type": "bar", "x": uses, "y": [row["donors"] for row in rows], "marker": {"color": BLUE}, "width": 0.8}
    ticks = {"dtick": 1} if max(uses) <= 20 else {}
    return Chart(f"Step {step}", _figure([bars], _title("Times used", **ticks), _title("Donors")))


def edit_failures(rows: Sequence[Row]) -> Chart:
    shown = sorted(rows, key=lambda row: (-row["failed_after"], -row["failed_before"]))[:MOST_ROWS]
    bars = [
        {"type": "bar", "orientation": "h", "name": side, "x": counts, "text": counts, "marker": {"color": colour}}
        | {"textposition": "outside", "cliponaxis": False, "hoverinfo": "x+name"}
        for side, colour in (("before", GREY), ("after", ORANGE))
        for counts in [[row[f"failed_{side}"] for row in shown]]
    ]
    x = _title("Records that fail", rangemode="tozero")
    figure = _figure(bars, x, _downwards([row["edit"] for row in shown]), 100 + 36 * len(shown))
    return Chart("Failures of each edit", figure, _cut(len(shown), len(rows), "edits"))


def outlier_bounds(step: str, variable: str, rows: Sequence[Row]) -> Chart:
    """`rows` are from the models table."""
    classes = grouped(rows, lambda row: row["class"])
    shown = [{row["term"]: row["value"] for row in group} for group in list(classes.values())[:MOST_ROWS]]
    places = list(range(len(shown)))
    spans = {
        "x": [end for terms in shown for end in (terms.get("lower"), terms.get("upper"), None)],
        "y": [place for place in places for _ in range(3)],
        **{"type": "scatter", "mode": "lines", "line": {"color": "#cfe3f1", "width": 8}},
        **{"showlegend": False, "hoverinfo": "skip"},
    }
    ends = [
        {"type": "scatter", "mode": "markers", "name": term, "x": [terms.get(term) for terms in shown], "y": places}
        | {"marker": {"color": colour, "size": 9}, "hoverinfo": "x+name"}
        for term, colour in (("lower", BLUE), ("upper", ORANGE))
    ]
    figure = _figure([spans, *ends], {}, _downwards(list(classes)[:MOST_ROWS]), 100 + 24 * len(shown))
    return Chart(f"{variable}, step {step}", figure, _cut(len(shown), len(classes), "classes"))


def trace(step: str, variable: str, category: str | None, rows: Sequence[Row]) -> Chart:
    copies = grouped(rows, lambda row: row["imputation"])
    lines = [
        {"type": "scatter", "mode": "lines+markers", "name": f"copy {copy}", "marker": {"size": 4}}
        | {"x": [row["iteration"] for row in chain], "y": [row["mean"] for row in chain]}
        for copy, chain in list(copies.items())[:MOST_ROWS]
    ]
    last = max(rows, key=lambda row: row["iteration"])
    x = _title("Iteration", **({"dtick": 1} if last["iteration"] <= 20 else {}))
    figure = _figure(lines, x, _title("Mean imputed" if category is None else "Share imputed"), showlegend=False)
    note = "" if last["r_hat"] is None else f"R-hat at the end: {last['r_hat']:.2f}. "
    title = f"{variable}{'' if category is None else f' = {category}'}, step {step}"
    return Chart(title, figure, note + _cut(len(lines), len(copies), "copies"))


def intervals(name: str, rows: Sequence[Row], level: float) -> Chart:
    """`rows` are an estimate's, whose columns before variance_method name the domain."""
    columns = list(rows[0])[: list(rows[0]).index("variance_method")]
    suppressed = any(row.get("suppressed") is True for row in rows)
    domains = grouped(
        rows, lambda row: tuple(str(row[column]) if row[column] is not None else "NULL" for column in columns)
    )
    shown = list(domains)[:MOST_ROWS]
    methods = sorted({row["variance_method"] for row in rows}, key=lambda method: (method != "naive", method))
    traces = []
    for number, method in enumerate(methods):
        found = [
            (place, row)
            for place, domain in enumerate(shown)
            for row in domains[domain]
            if row["variance_method"] == method
        ]
        colour = GREY if method == "naive" else _METHOD_COLOURS[(number - 1) % len(_METHOD_COLOURS)]
        reach = {
            key: [None if None in (row[end], row["estimate"]) else abs(row[end] - row["estimate"]) for _, row in found]
            for key, end in (("array", "upper"), ("arrayminus", "lower"))
        }
        traces.append(
            {"type": "scatter", "mode": "markers", "name": method, "marker": {"color": colour}, "hoverinfo": "x+name"}
            | {"x": [row["estimate"] for _, row in found], "error_x": {"type": "data", "width": 0, **reach}}
            | {"y": [place + 0.6 * ((number + 0.5) / len(methods) - 0.5) for place, _ in found]}
        )
    height = 110 + (14 + 10 * len(methods)) * len(shown)
    labels = [", ".join(domain) or "all" for domain in shown]
    figure = _figure(
        traces, _title(f"Estimate and {level * 100:g}% interval"), _downwards(labels), height, showlegend=True
    )
    title = f"{name}, by {', '.join(columns)}" if columns else name
    return Chart(title, figure, "Suppressed rows are empty. " * suppressed + _cut(len(shown), len(domains), "rows"))
