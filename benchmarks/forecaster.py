"""How quickly a `Forecaster` in memory answers and takes in events."""

from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import analyze_travian, cannes, travian_events
from benchmarks.measuring import report, seconds

_EVENTS_PER_UPDATE = 100


def run(data: Path) -> None:
    events = travian_events(data).sort_values("time")
    _stream("Travian", analyze_travian(events[events.index < 30]).fit(), events[events.index == 30])
    events = cannes().sort_values("time")
    is_last = events["time"] >= events["time"].max().floor("D")
    _stream("Cannes size", smlp_graph.analyze(events[~is_last]).fit(), events[is_last])


def _stream(network: str, forecaster: smlp_graph.Forecaster, day: pd.DataFrame) -> None:
    """The whole last day in order of time, with a question after each update."""
    updates, answers = [], []
    for start in range(0, len(day), _EVENTS_PER_UPDATE):
        batch = day[start : start + _EVENTS_PER_UPDATE]
        asked = batch[batch["source"] != batch["target"]].iloc[-1]
        pair = [(asked["source"], asked["target"])]
        updates.append(seconds(lambda batch=batch: forecaster.update(batch)))
        answers.append(seconds(lambda p=pair, a=asked: forecaster.score(p, a["layer"])))
    for work, times in (("`update` with 100 events", updates), ("one pair after it", answers)):
        median, slow, slowest = np.percentile(times, [50, 95, 100]) * 1000
        report(
            f"{network}: {work}",
            f"median {median:.1f} ms, 95% within {slow:.1f} ms, slowest {slowest:.0f} ms",
        )
