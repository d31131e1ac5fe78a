"""Forecasts that start within a snapshot, or whose horizon is not one snapshot."""

from pathlib import Path

import pandas as pd

from benchmarks.accuracy.hits import count_hits
from benchmarks.data_sets import (
    DAY,
    TRAVIAN_TEST_DAYS,
    analyze,
    analyze_travian,
    enron_events,
    travian_events,
)
from benchmarks.measuring import show


def noon(data: Path) -> None:
    """The log is cut at noon, and each choice's lists are judged on the next 24 hours."""
    events, rows = travian_events(data), []
    for day in TRAVIAN_TEST_DAYS[4:9]:
        cut = day.replace(hour=12)
        network = analyze_travian(events[events["time"] < cut])
        choices = {"no flag": {}, "--as-of": {"as_of": day}, "--from latest": {"start": "latest"}}
        for choice, options in choices.items():
            lists = network.predict(**options)
            rows.append({"choice": choice} | count_hits(lists, events, cut, DAY))
    show("Travian, days 25 to 29", pd.DataFrame(rows).groupby("choice").sum().iloc[:, :-1])


def horizon(data: Path) -> None:
    rows = {}
    events, network = travian_events(data), analyze(data, "travian")
    for span in ("6h", "3d", "7d"):
        lists = network.predict(as_of=TRAVIAN_TEST_DAYS[3], horizon=span)
        length = pd.Timedelta(span.replace("d", "D"))
        rows["Travian from day 24", span] = count_hits(lists, events, TRAVIAN_TEST_DAYS[3], length)
    events, network = enron_events(data), analyze(data, "enron")
    weeks = pd.date_range("2001-10-01", periods=8, freq="7D", tz="UTC")
    hits = (count_hits(network.predict(as_of=t, horizon="7d"), events, t, 7 * DAY) for t in weeks)
    rows["Enron, eight weeks", "7d"] = pd.DataFrame(hits).sum()
    show("Hits within the horizon", pd.DataFrame(rows).T[["expected", "hits"]])
