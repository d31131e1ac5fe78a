"""What all plots share: panels, legends, labels and the axis of time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from smlp_graph.network.names import printable

#: In inches. A figure of this width can be read on a phone.
NARROW = 4.2
_LONGEST_LABEL = 28
_LEGEND_CHARACTERS = 62


def panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    every = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in every:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        for text in (axes.xaxis.label, axes.yaxis.label):
            text.set_fontsize(9)
    return figure, every


def legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Above the panels, in as many columns as fit a narrow figure."""
    labels = [label(name) for name in names]
    columns = _LEGEND_CHARACTERS // (max(map(len, labels), default=0) + 7)
    figure.legend(
        list(handles), labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=8
    )


def label(name: str) -> str:
    """A user's text, shortened, and kept from being read as a formula."""
    text = printable(name)
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return short.replace("$", r"\$")


def over_time(axes: Axes, table: pd.DataFrame, column: str, **style: Any) -> None:
    """Plots a column against `start`, which is ISO 8601 by the local clock, or a step."""
    starts = table["start" if "start" in table else "snapshot"].astype(str)
    is_dated = len(starts) > 0 and "T" in starts.iloc[0]
    times = np.array(starts.str[:19], "datetime64[s]") if is_dated else starts.astype(float)
    is_sparse = len(table) <= 40
    plain = {"marker": "o" * is_sparse, "markersize": 3, "linewidth": 1.4 if is_sparse else 0.9}
    axes.plot(times, table[column], **plain | style)
    if is_dated:
        _mark_dates(axes, times)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        axes.set_xlabel("Step" if "start" in table else "Snapshot")


def _mark_dates(axes: Axes, times: np.ndarray) -> None:
    # By year, month, day, hour, minute and second.
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    corner = ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"]
    locator = AutoDateLocator(minticks=3, maxticks=7, interval_multiples=False)
    if len(times) < 5:
        axes.set_xticks(times)
    else:
        axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, None, formats, corner, firsts))
    axes.xaxis.get_offset_text().set_fontsize(8)
