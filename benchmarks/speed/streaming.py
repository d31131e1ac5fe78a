"""How quickly a `Forecaster` in memory answers and takes in events."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import smlp_graph
from benchmarks.data_sets import analyze_travian, cannes, travian_events
from benchmarks.measuring import report, seconds

_EVENTS_PER_UPDATE, _SINGLE_EVENTS = 100, 15_000


def run(data: Path) -> None:
    events = travian_events(data).sort_values("time")
    _stream("Travian", analyze_travian(events[events.index < 30]).fit(), events[events.index == 30])
    events = cannes().sort_values("time")
    is_last = events["time"] >= events["time"].max().floor("D")
    _stream("Cannes size", smlp_graph.analyze(events[~is_last]).fit(), events[is_last])


def one_by_one(data: Path) -> None:
    """Whether updates within one snapshot leave memory behind, or slow down."""
    events = travian_events(data).sort_values("time")
    forecaster = analyze_travian(events[events.index < 30]).fit()
    day, memory, spent = events[events.index == 30], [], []
    for start in range(_SINGLE_EVENTS):
        spent.append(seconds(partial(forecaster.update, day[start : start + 1])))
        memory.append(psutil.Process().memory_info().rss)
    fifths = np.median(np.array_split(spent, 5), axis=1) * 1000
    report("Median update in each fifth, in ms", ", ".join(f"{own:.1f}" for own in fifths))
    fifths = np.median(np.array_split(memory, 5), axis=1) / 2**20
    report("Median memory in each fifth, in MiB", ", ".join(f"{own:.0f}" for own in fifths))


def _stream(network: str, forecaster: smlp_graph.Forecaster, day: pd.DataFrame) -> None:
    """The whole last day in order of time, with two questions after each update."""
    works = "`update` with 100 events", "the first pair after it", "a further pair"
    spent = []
    for start in range(0, len(day), _EVENTS_PER_UPDATE):
        batch = day[start : start + _EVENTS_PER_UPDATE]
        asked = batch[batch["source"] != batch["target"]].iloc[[0, -1]]
        calls = [partial(forecaster.update, batch)] + [
            partial(forecaster.score, [(row.source, row.target)], row.layer)
            for row in asked.itertuples()
        ]
        spent.append(list(map(seconds, calls)))
    for work, times in zip(works, np.transpose(spent), strict=True):
        median, slow, slowest = np.percentile(times, [50, 95, 100]) * 1000
        report(
            f"{network}: {work}",
            f"median {median:.1f} ms, 95% within {slow:.1f} ms, slowest {slowest:.0f} ms",
        )
