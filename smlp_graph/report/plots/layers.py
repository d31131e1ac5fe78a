"""Plots of the layers: their activity, their signs, and what each says of another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from smlp_graph.graph.names import layer_name
from smlp_graph.report.plots.canvas import NARROW, label, legend, over_time, panels
from smlp_graph.report.plots.colours import FAINT, GREY, INK, PAPER, Colours, layer_colours
from smlp_graph.signs.rules import FIRM_EVIDENCE


def activity(
    table: pd.DataFrame,
    hostile: Sequence[str] = (),
    most: int = 8,
    *,
    colours: Colours | None = None,
) -> Figure:
    """Links in each snapshot, from `Analysis.activity`, for the `most` busiest layers."""
    figure, (axes,) = panels(1, 9, 3.2)
    busiest = table.groupby("layer")["links"].sum().nlargest(most).index
    colours = colours or layer_colours(busiest, hostile)
    for layer in busiest:
        over_time(axes, table[table["layer"] == layer], "links", color=colours[layer])
    axes.set(ylabel="Linked pairs", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure, axes.lines, busiest)
    return figure


def signs(table: pd.DataFrame, layers: Sequence[str] | None = None) -> Figure:
    """The table of `signs` as a grid: dark where two layers oppose, with a ? where it is unsure."""
    layers = list(layers or sorted(set(table["layer"])))
    size = 1.3 + 0.3 * len(layers)
    margin = 0.07 * max(map(len, map(label, layers)), default=0)
    figure, (axes,) = panels(1, size + margin, size + 0.7 * margin)
    for row in table[table["layer"].isin(layers) & table["other"].isin(layers)].itertuples():
        place = layers.index(row.other), layers.index(row.layer)
        fill, ink = (INK, "white") if row.sign < 0 else (PAPER, INK)
        mark = {-1: "−", 0: "0", 1: "+"}[row.sign] + "?" * (row.evidence not in FIRM_EVIDENCE)
        axes.bar(place[0], 0.92, 0.92, place[1] - 0.46, color=fill)
        axes.text(*place, mark, ha="center", va="center", color=ink, weight="bold")
    names = [label(layer) for layer in layers]
    axes.set_xticks(range(len(layers)), names, rotation=40, ha="right")
    axes.set_yticks(range(len(layers)), names)
    axes.set(xlim=(-0.5, len(layers) - 0.5), ylim=(len(layers) - 0.5, -0.5), aspect="equal")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return figure


def effects(table: pd.DataFrame, *, colours: Colours | None = None) -> Figure:
    """The odds ratios in the table of `signs`, each with its 95% interval."""
    own = table.dropna(subset="effect").sort_values("effect")
    figure, (axes,) = panels(1, 7.5, 0.9 + 0.26 * len(own))
    places, low, high = np.arange(len(own)), own["effect_low"], own["effect_high"]
    foretold = [colours[layer] if colours else INK for layer in own["layer"]]
    fills = np.where((low > 1) | (high < 1), foretold, "white")
    axes.axvline(1, color=FAINT, linewidth=0.8)
    axes.hlines(places, low, high, color=foretold)
    axes.scatter(own["effect"], places, s=18, facecolors=fills, edgecolors=foretold, zorder=3)
    ends = zip(map(label, own["other"]), map(label, own["layer"]), strict=True)
    axes.set_yticks(places, [f"{other}, then {layer}" for other, layer in ends])
    axes.set(xscale="log", xlabel="Odds ratio; 1 is no effect", ylim=(-0.7, len(own) - 0.3))
    axes.set_xlim(np.min([0.5, *low]) / 1.2, np.max([2, *high]) * 1.2)
    if np.diff(np.log10(axes.get_xlim()))[0] < 3:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def information(
    by_snapshot: pd.DataFrame, pairs: Sequence[tuple[str, str]], *, colours: Colours | None = None
) -> Figure:
    """The paper's figure, from `signs(by_snapshot=True)`: a panel for each (target, other)."""
    figure, every = panels(len(pairs), NARROW if len(pairs) == 1 else 3.2, 2.6)
    for axes, (layer, other) in zip(every, pairs, strict=True):
        own = by_snapshot[
            (by_snapshot["layer"] == layer_name(layer))
            & (by_snapshot["other"] == layer_name(other))
        ]
        colour = colours[layer_name(layer)] if colours else INK
        style = {"linewidth": 1.2} | ({} if len(own) < 5 else {"marker": ""})
        over_time(axes, own, "mi_normal", color=colour, **style)
        over_time(axes, own, "mi_core", color=INK, linestyle=":", **style)
        over_time(axes, own, "mi_global", color=GREY, linestyle="--", **style)
        axes.set_title(f"{label(layer)} with {label(other)}", fontsize=9, wrap=True)
    figure.supylabel("Mutual information (bits)", fontsize=9)
    legend(figure, every[0].lines, ["normal", "core", "global"])
    return figure
