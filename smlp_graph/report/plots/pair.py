"""The drawing of one predicted link among its neighbours."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from smlp_graph.report.plots.canvas import label, legend, panels
from smlp_graph.report.plots.colours import INK, PAPER, Colours, layer_colours

_MOST_LAYERS = 6


def neighbourhood(
    links: pd.DataFrame,
    source: str,
    target: str,
    hostile: Sequence[str] = (),
    *,
    colours: Colours | None = None,
) -> Figure:
    """A predicted link, with `links` (columns source, target, layer) between it and others.

    `attrs` may name the predicted `layer`, and the layers that are `undirected`.
    """
    layers = list(links["layer"].value_counts().index[:_MOST_LAYERS])
    links = links[links["layer"].isin(layers)].drop_duplicates(["source", "target", "layer"])
    colours = colours or layer_colours(layers, hostile)
    ends = pd.unique(links[["source", "target"]].to_numpy().ravel())
    others = [player for player in ends if player not in (source, target)]
    heights = [(number // 2 + 1.5) * (-1) ** number for number in range(len(others))]
    places = {source: (-4.0, 0.0), target: (4.0, 0.0)} | {
        player: (0.0, height) for player, height in zip(others, heights, strict=True)
    }
    reach = max(map(abs, heights), default=1) + 0.6
    figure, (axes,) = panels(1, 7, 1.2 + 0.65 * reach)

    boxes = {}
    for player, (x, y) in places.items():
        is_end = player in (source, target)
        fill, ink = (INK, "white") if is_end else (PAPER, INK)
        # Side by side on a phone, two long names would leave no room for the arrow.
        name = label(player, per_line=14) if is_end else label(player)
        box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": "none"}
        text = axes.text(x, y, name, ha="center", va="center", color=ink, bbox=box, fontsize=9)
        boxes[player] = text.get_bbox_patch()

    def arrow(start: str, end: str, layer: str | None, bend: float, line: Line2D) -> None:
        style = {
            "arrowstyle": "-" if layer in links.attrs.get("undirected", ()) else "-|>",
            "color": line.get_color(),
            "linewidth": line.get_linewidth(),
            "linestyle": line.get_linestyle(),
            "connectionstyle": f"arc3,rad={bend}",
            "patchA": boxes[start],
            "patchB": boxes[end],
        }
        axes.annotate("", places[end], places[start], arrowprops=style)

    lines = {layer: Line2D([], [], color=colours[layer], linewidth=1) for layer in layers}
    for link in links.itertuples():
        bend = 0.05 + 0.04 * layers.index(link.layer)
        arrow(link.source, link.target, link.layer, bend, lines[link.layer])
    foretold = links.attrs.get("layer")
    predicted = Line2D([], [], color=colours.get(foretold, INK), linewidth=2.5, linestyle=":")
    arrow(source, target, foretold, 0, predicted)
    axes.set(xlim=(-5, 5), ylim=(-reach, reach))
    axes.set_axis_off()
    legend(figure, [predicted, *lines.values()], ["predicted", *layers])
    return figure
