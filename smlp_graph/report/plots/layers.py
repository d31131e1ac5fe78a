"""Plots of the API's tables. Each returns a Matplotlib figure and shows nothing by itself."""

import json
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.network.names import layer_name, printable

__all__ = [
    "activity",
    "calibration",
    "effects",
    "information",
    "methods",
    "neighbourhood",
    "roc",
    "signs",
]

_HOSTILE, _FRIENDLY, _PREDICTED, _INK, _FAINT = (
    "#D1342F",
    "#1B9E77",
    "#8E44AD",
    "#33475B",
    "#B8C2CC",
)
_PALETTE = ("#2B6CB0", "#1B9E77", "#E09F1F", "#7B5EA7", "#4FB3C8", "#8C6D4F", "#C05A9E", "#6B7A89")
_LONGEST_LABEL = 28


def activity(table: pd.DataFrame, hostile: Sequence[str] = (), most: int = 8) -> Figure:
    """Links in each snapshot, from `Analysis.activity`, for the `most` busiest layers."""
    figure, (axes,) = _figure(1, 9, 3.2)
    colours = cycle(_PALETTE)
    busiest = table.groupby("layer")["links"].sum().nlargest(most).index
    red = next((layer for layer in busiest if layer in hostile), None)
    for layer in busiest:
        own = table[table["layer"] == layer]
        marker = "o" if len(own) <= 40 else None
        colour = _HOSTILE if layer == red else next(colours)
        axes.plot(
            own["snapshot"],
            own["links"],
            color=colour,
            marker=marker,
            markersize=3,
            linewidth=1.4 if marker else 0.9,
        )
    axes.set(xlabel="Snapshot", ylabel="Linked pairs", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(figure, axes.lines, busiest)
    return figure


def signs(table: pd.DataFrame, layers: Sequence[str] | None = None) -> Figure:
    """The table of `signs` as a grid: red where two layers oppose, paler where it is unsure."""
    layers = list(layers or sorted(set(table["layer"])))
    size = 1.6 + 0.3 * len(layers)
    margin = 0.07 * max(map(len, map(_label, layers)), default=0)
    figure, (axes,) = _figure(1, size + margin, size + 0.7 * margin)
    for row in table[table["layer"].isin(layers) & table["other"].isin(layers)].itertuples():
        place = layers.index(row.other), layers.index(row.layer)
        firm = row.evidence in ("enough", "declared")
        colour = _HOSTILE if row.sign < 0 else _FRIENDLY
        axes.bar(place[0], 0.92, 0.92, place[1] - 0.46, color=colour, alpha=1 if firm else 0.35)
        axes.text(
            *place,
            "−" if row.sign < 0 else "+",
            ha="center",
            va="center",
            color="white",
            weight="bold",
        )
    names = [_label(layer) for layer in layers]
    axes.set_xticks(range(len(layers)), names, rotation=40, ha="right")
    axes.set_yticks(range(len(layers)), names)
    axes.set(xlim=(-0.5, len(layers) - 0.5), ylim=(len(layers) - 0.5, -0.5), aspect="equal")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return figure


def effects(table: pd.DataFrame) -> Figure:
    """The odds ratios in the table of `signs`, each with its 95% interval."""
    own = table.dropna(subset="effect").sort_values("effect")
    figure, (axes,) = _figure(1, 7.5, 0.9 + 0.26 * len(own))
    places, low, high = np.arange(len(own)), own["effect_low"], own["effect_high"]
    colours = np.where((low > 1) | (high < 1), _INK, _FAINT)
    axes.axvline(1, color=_FAINT, linewidth=0.8)
    axes.hlines(places, low, high, color=colours)
    axes.scatter(own["effect"], places, s=16, color=colours, zorder=3)
    ends = zip(map(_label, own["other"]), map(_label, own["layer"]), strict=True)
    axes.set_yticks(places, [f"{other}, then {layer}" for other, layer in ends])
    axes.set(xscale="log", xlabel="Odds ratio; 1 is no effect", ylim=(-0.7, len(own) - 0.3))
    axes.set_xlim(np.min([0.5, *low]) / 1.2, np.max([2, *high]) * 1.2)
    if np.diff(np.log10(axes.get_xlim()))[0] < 3:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def information(by_snapshot: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> Figure:
    """The paper's figure, from `signs(by_snapshot=True)`: a panel for each (target, other)."""
    figure, panels = _figure(len(pairs), 2.75, 2.5)
    kinds = {"normal": (_INK, "-"), "core": (_PALETTE[2], "-"), "global": (_PALETTE[4], "--")}
    for axes, (layer, other) in zip(panels, pairs, strict=True):
        own = by_snapshot[
            (by_snapshot["layer"] == layer_name(layer))
            & (by_snapshot["other"] == layer_name(other))
        ]
        for kind, (colour, dashes) in kinds.items():
            axes.plot(
                own["snapshot"],
                own[f"mi_{kind}"],
                dashes,
                color=colour,
                linewidth=1.2,
                marker="." if len(own) < 5 else None,
            )
        axes.set_title(f"{_label(layer)}\nwith {_label(other)}", fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.supxlabel("Snapshot", fontsize=9)
    figure.supylabel("Mean mutual information (bits)", fontsize=9)
    _legend(figure, panels[0].lines, list(kinds))
    return figure


def methods(evaluation: pd.DataFrame, layer: str) -> Figure:
    """One layer of `evaluate`: AUROC with its spread over runs, and the mean reciprocal rank."""
    own = _rows_of(evaluation, layer).dropna(subset="auroc").sort_values("auroc")
    figure, (left, right) = _figure(2, 2.8, 0.9 + 0.17 * len(own))
    places = np.arange(len(own))
    colours = [
        {"learned": _PREDICTED, "smlp": _INK}.get(method, _FAINT) for method in own["method"]
    ]
    left.barh(
        places,
        own["auroc"],
        color=colours,
        xerr=own["auroc_sd"].fillna(0),
        error_kw={"linewidth": 0.8, "capsize": 2},
    )
    left.set(
        xlim=(min(0.5, own["auroc"].min() - 0.02) if len(own) else 0, 1),
        xlabel="AUROC, ± one s.d. over runs",
    )
    left.set_yticks(places, [_label(method) for method in own["method"]])
    right.barh(places, own["mrr"], color=colours)
    right.set(yticks=[], xlabel="Mean reciprocal rank")
    for axes in (left, right):
        axes.set_ylim(-0.7, len(own) - 0.3)
    return figure


def roc(evaluation: pd.DataFrame, layer: str, most: int = 5) -> Figure:
    """The mean ROC curves of a layer's best methods, with the rare false alarms spread out."""
    curves = json.loads(evaluation.attrs["curves"])
    best = _rows_of(evaluation, layer).dropna(subset="auroc").nlargest(most, "auroc")["method"]
    figure, (axes,) = _figure(1, 4.0, 3.0)
    rates, colours = curves["false_positive_rates"][1:], cycle(_PALETTE[2:])
    for method in best:
        colour = {"learned": _PREDICTED, "smlp": _INK}.get(method) or next(
            c for c in colours if c != _PALETTE[3]
        )
        axes.plot(rates, curves["roc"][layer_name(layer)][method][1:], color=colour)
    axes.plot(rates, rates, ":", color=_FAINT)
    axes.set(
        xscale="log", xlabel="False positive rate", ylabel="True positive rate", ylim=(0, 1.02)
    )
    _legend(figure, axes.lines, [*best, "chance"])
    return figure


def calibration(evaluation: pd.DataFrame) -> Figure:
    """How often the top-ten predictions of `learned` came true, against their probability."""
    layers = json.loads(evaluation.attrs["curves"])["calibration"]
    if not layers:
        raise InputError("The evaluation holds no probabilities. Evaluate the method learned.")
    series = layers if len(layers) <= 4 else {"all layers": np.sum(list(layers.values()), axis=0)}
    figure, (axes,) = _figure(1, 5.2, 3.6)
    for bins, colour in zip(map(np.array, series.values()), _PALETTE, strict=False):
        count, promised, hits = bins[bins[:, 0] > 0].T
        error = np.sqrt((hits + 1) * (count - hits + 1) / (count + 2) ** 2 / (count + 3))
        axes.errorbar(
            promised / count,
            hits / count,
            error,
            color=colour,
            marker="o",
            markersize=4,
            elinewidth=0.7,
        )
    handles = list(axes.containers)
    axes.plot([0, 1], [0, 1], ":", color=_INK, linewidth=1)
    axes.set(
        xlabel="Predicted probability", ylabel="Share that came true", xlim=(0, 1), ylim=(0, 1.02)
    )
    _legend(figure, handles, list(series))
    return figure


def neighbourhood(
    links: pd.DataFrame, source: str, target: str, hostile: Sequence[str] = ()
) -> Figure:
    """A predicted link, with `links` (columns source, target, layer) between it and others."""
    others = [
        p
        for p in pd.unique(links[["source", "target"]].to_numpy().ravel())
        if p not in (source, target)
    ]
    heights = [(number // 2 + 1) * (-1) ** number for number in range(len(others))]
    places = {source: (-4.0, 0.0), target: (4.0, 0.0)} | {
        p: (0.0, h) for p, h in zip(others, heights, strict=True)
    }
    reach = max(map(abs, heights), default=1) + 0.6
    figure, (axes,) = _figure(1, 7, 1.2 + 0.65 * reach)

    def arrow(start: str, end: str, colour: str, bend: float, width: float) -> None:
        style = {
            "arrowstyle": "-|>",
            "color": colour,
            "linewidth": width,
            "connectionstyle": f"arc3,rad={bend}",
        }
        axes.annotate(
            "",
            places[end],
            places[start],
            arrowprops=style | {"patchA": boxes[start], "patchB": boxes[end]},
        )

    boxes = {}
    for player, place in places.items():
        is_end = player in (source, target)
        box = {
            "boxstyle": "round,pad=0.35",
            "facecolor": _INK if is_end else "#E8ECF0",
            "edgecolor": "none",
        }
        text = axes.text(
            place[0],
            place[1],
            _label(player),
            ha="center",
            va="center",
            color="white" if is_end else _INK,
            bbox=box,
            fontsize=9,
        )
        boxes[player] = text.get_bbox_patch()
    drawn = links.assign(is_hostile=links["layer"].isin(hostile)).drop_duplicates(
        ["source", "target", "is_hostile"]
    )
    for link in drawn.itertuples():
        arrow(
            link.source,
            link.target,
            _HOSTILE if link.is_hostile else _FRIENDLY,
            0.09 if link.is_hostile else 0.045,
            1,
        )
    arrow(source, target, _PREDICTED, 0, 3)
    axes.set(xlim=(-5, 5), ylim=(-reach, reach))
    axes.set_axis_off()
    _legend(
        figure,
        [Line2D([], [], color=c) for c in (_PREDICTED, _HOSTILE, _FRIENDLY)],
        ["predicted", "hostile", "friendly"],
    )
    return figure


def _figure(panels: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(panels, 3)
    rows = -(-panels // columns)
    figure = Figure(figsize=(width * columns + (panels > 2), height * rows), layout="constrained")
    every = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
    for axes in every:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_fontsize(9)
        axes.yaxis.label.set_fontsize(9)
    return figure, every


def _legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    figure.legend(
        list(handles),
        [_label(name) for name in names],
        loc="outside right upper",
        frameon=False,
        fontsize=8,
    )


def _label(name: str) -> str:
    """A user's text, shortened, and kept from being read as a formula."""
    text = printable(name)
    return (text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…").replace(
        "$", r"\$"
    )


def _rows_of(evaluation: pd.DataFrame, layer: str) -> pd.DataFrame:
    if not len(own := evaluation[evaluation["layer"] == layer_name(layer)]):
        raise unknown_name("evaluated layer", layer, set(evaluation["layer"]))
    return own
