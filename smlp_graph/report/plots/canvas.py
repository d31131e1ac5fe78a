"""What all plots share: panels, legends, labels and the axis of time."""

import textwrap
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, date2num, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from smlp_graph.graph.names import printable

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


def label(name: str, per_line: int = _LONGEST_LABEL) -> str:
    """A user's text, shortened, wrapped only at spaces, and kept from being read as a formula."""
    text = printable(name)
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    lines = textwrap.wrap(short, per_line, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("$", r"\$")


def over_time(axes: Axes, table: pd.DataFrame, column: str, **style: Any) -> None:
    """Plots a column against `start`, which is ISO 8601 by the local clock, or a step."""
    starts = table["start" if "start" in table else "snapshot"].astype(str)
    if len(starts) and "T" in starts.iloc[0]:
        # A game's day from 05:00 stands at its date.
        is_daily = starts.str[11:19].nunique() == 1
        times = np.array(starts.str[: 10 if is_daily else 19], "datetime64[s]")
        _mark_dates(axes, times.min().item(), times.max().item(), is_daily)
        places = date2num(times)
    else:
        places = starts.astype(float)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        axes.set_xlabel("Step" if "start" in table else "Snapshot")
    is_sparse = len(table) <= 40
    style.setdefault("marker", "o" if is_sparse else "")
    style.setdefault("linewidth", 1.4 if is_sparse else 0.9)
    axes.plot(places, table[column], markersize=3, **style)


def _mark_dates(axes: Axes, first: datetime, last: datetime, is_daily: bool) -> None:
    """Each mark has its finest unit, and below it the rest of the date where that changes."""
    days = (last - first).days
    if is_daily and days < 3:
        marks = [first + timedelta(day) for day in range(days + 1)]
    else:
        # Multiples of days would start afresh each month, and crowd at its end.
        locator = AutoDateLocator(minticks=3, maxticks=7, interval_multiples=not 3 <= days < 90)
        every = (own.replace(tzinfo=None) for own in num2date(locator.tick_values(first, last)))
        marks = [mark for mark in every if first <= mark <= last] or [first]
    if any(mark.time() != time() for mark in marks):
        fine, coarse = "%H:%M:%S" if any(mark.second for mark in marks) else "%H:%M", "%d %b %Y"
    elif days < 90 or any(mark.day > 1 for mark in marks):
        fine, coarse = "%d %b", "%Y"
    else:
        fine, coarse = ("%b", "%Y") if any(mark.month > 1 for mark in marks) else ("%Y", "")
    below = [_text(mark, coarse) for mark in marks]
    labels = [
        f"{_text(mark, fine)}\n{own * (own != before)}".strip()
        for mark, own, before in zip(marks, below, ["", *below], strict=False)
    ]
    axes.set_xticks(date2num(marks), labels)


def _text(mark: datetime, pattern: str) -> str:
    # No code for a day without its leading zero works on every system.
    return mark.strftime(pattern.replace("%d", str(mark.day)))
