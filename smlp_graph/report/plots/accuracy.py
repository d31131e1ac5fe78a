"""Plots of how right the forecasts were: in tests, and in the runs that were stored."""

import json

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import binomtest

from smlp_graph.compute.arrays import Floats
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.graph.names import layer_name
from smlp_graph.report.plots.canvas import NARROW, label, legend, over_time, panels
from smlp_graph.report.plots.colours import FAINT, GREY, INK, Colours, layer_colours

#: With this many cases, a share's 95% interval reaches at most 14 points either way.
FEWEST_IN_A_BIN = 50
_RUNNERS_UP = ((INK, "-"), (GREY, "--"), (INK, "-."), (FAINT, "-"))


def methods(evaluation: pd.DataFrame, layer: str, *, colours: Colours | None = None) -> Figure:
    """One layer of `evaluate`: the mean reciprocal rank with its 95% interval, and AUROC.

    The methods that cannot be told from the best are in colour.
    """
    own = _rows_of(evaluation, layer).sort_values("mrr", na_position="first")
    figure, (left, right) = panels(2, NARROW / 2, 0.9 + 0.17 * len(own))
    left.get_gridspec().set_width_ratios([2, 1])  # type: ignore[union-attr]
    places, colour = np.arange(len(own)), _colour_of(layer, colours)
    leaders = evaluation.attrs.get("leaders", {}).get(layer_name(layer), ())
    fills = [colour if method in leaders else FAINT for method in own["method"]]
    left.barh(places, own["mrr"], color=fills)
    if "mrr_low" in own:
        left.hlines(places, own["mrr_low"], own["mrr_high"], color="black", linewidth=1)
    left.set(xlim=(0, None), xlabel="Mean reciprocal rank")
    left.set_yticks(places, [label(method) for method in own["method"]])
    right.scatter(own["auroc"], places, s=14, color=fills, clip_on=False, zorder=3)
    lowest = np.min([0.5, *own["auroc"] - 0.02])
    right.hlines(places, lowest, 1, color=FAINT, linewidth=0.4)
    right.set(xlim=(lowest, 1), xticks=[0.5, 0.75, 1], yticks=[], xlabel="AUROC")
    for axes in (left, right):
        axes.set_ylim(-0.7, len(own) - 0.3)
        axes.xaxis.set_major_formatter("{x:g}")
    return figure


def roc(
    evaluation: pd.DataFrame, layer: str, most: int = 5, *, colours: Colours | None = None
) -> Figure:
    """The mean ROC curves of the methods of highest AUROC, with rare false alarms spread out."""
    curves = json.loads(evaluation.attrs["curves"])
    highest = _rows_of(evaluation, layer).nlargest(most, "auroc")["method"]
    figure, (axes,) = panels(1, NARROW, 3.2)
    rates = curves["false_positive_rates"][1:]
    styles = [(_colour_of(layer, colours), "-"), *_RUNNERS_UP * most]
    for method, (colour, dashes) in zip(highest, styles, strict=False):
        found = curves["roc"][layer_name(layer)][method][1:]
        axes.plot(rates, found, dashes, color=colour, linewidth=1.2 if axes.lines else 2)
    axes.plot(rates, rates, ":", color=FAINT)
    axes.set(
        xscale="log", xlabel="False positive rate", ylabel="True positive rate", ylim=(0, 1.02)
    )
    axes.xaxis.set_major_formatter("{x:g}")
    legend(figure, axes.lines, [*highest, "chance"])
    return figure


def calibration(evaluation: pd.DataFrame, *, colours: Colours | None = None) -> Figure:
    """How often top-ten predictions came true, by probability: of `learned`, if it was tested."""
    layers = json.loads(evaluation.attrs["curves"])["calibration"]
    if not layers:
        raise InputError("The evaluation holds no probabilities. Evaluate the method learned.")
    colours = colours or layer_colours(layers)
    if len(layers) > 4:
        layers, colours = {"all layers": np.sum(list(layers.values()), axis=0)}, {}
    figure, (axes,) = panels(1, NARROW, 3.9)
    reach = 0.0
    for layer, bins in layers.items():
        count, promised, hits = merged_bins(np.array(bins)).T
        tests = map(binomtest, hits.astype(int), count.astype(int))
        low, high = np.reshape([own.proportion_ci(method="wilson") for own in tests], (-1, 2)).T
        colour = colours.get(layer, INK)
        axes.plot(promised / count, hits / count, color=colour, marker="o", markersize=4)
        axes.vlines(promised / count, low, high, color=colour, linewidth=0.7)
        reach = max([reach, *high, *promised / count])
    legend(figure, axes.lines, list(layers))
    axes.plot([0, 1], [0, 1], ":", color=INK, linewidth=1)
    limits = 0, min(1.02, 1.1 * reach) or 1
    axes.set(xlabel="Probability given", ylabel="Share that came true", xlim=limits, ylim=limits)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return figure


def merged_bins(bins: Floats) -> Floats:
    """Rows of (cases, summed probability, hits), with each thin one joined to the one below.

    >>> merged_bins(np.array([[900, 9, 8], [45, 9, 7], [0, 0, 0], [6, 3, 6]])).tolist()
    [[900.0, 9.0, 8.0], [51.0, 12.0, 13.0]]
    """
    merged, pending = [], np.zeros(3)
    for row in bins[::-1]:
        pending = pending + row
        if pending[0] >= FEWEST_IN_A_BIN:
            merged.append(pending)
            pending = np.zeros(3)
    if merged:
        merged[-1] += pending
    elif pending[0]:
        merged.append(pending)
    return np.reshape(merged[::-1], (-1, 3))


def track_record(runs: pd.DataFrame, colour: str) -> Figure:
    """The `hits` and `expected_hits` of one layer's runs, by their `start`."""
    figure, (axes,) = panels(1, NARROW, 2.5)
    over_time(axes, runs, "hits", color=colour)
    if runs["expected_hits"].notna().any():
        over_time(axes, runs, "expected_hits", color=GREY, linestyle="--")
    axes.set(ylabel="Listed links", ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure, axes.lines, ["came true", "expected"][: len(axes.lines)])
    return figure


def _colour_of(layer: str, colours: Colours | None) -> str:
    return (colours or layer_colours([layer_name(layer)])).get(layer_name(layer), GREY)


def _rows_of(evaluation: pd.DataFrame, layer: str) -> pd.DataFrame:
    if not len(own := evaluation[evaluation["layer"] == layer_name(layer)]):
        raise unknown_name("evaluated layer", layer, set(evaluation["layer"]))
    return own.dropna(subset="auroc")
