"""What a plain `predict` stores: whether it has the likely pairs, and how true its chances are."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import (
    ENDS,
    READING,
    TEST_SNAPSHOTS,
    analyze_travian,
    start_of,
    travian_events,
)
from benchmarks.measuring import report, show
from smlp_graph.config import ListOptions

_LINK = ["layer", *ENDS]
#: It is reported if a source has more targets from 0.01 up.
_LONG_LIST = 1_000
_BANDS = pd.IntervalIndex.from_breaks([0, 1, 3, 10, 30, 100, np.inf])
#: How each is read, and the snapshot forecast.
_TESTED = {
    "enron": (READING["enron"], TEST_SNAPSHOTS["enron"][0]),
    "uci": ({"snapshot": "1d"}, 40),
    "travian": (READING["travian"], TEST_SNAPSHOTS["travian"][-1]),
}


def coverage(data: Path) -> None:
    """Of the rows that `predict` hands to the database, and the processor time that they take."""
    for name, (reading, snapshot) in _TESTED.items():
        network = smlp_graph.analyze(data / name, **reading)
        as_of, start = start_of(network, snapshot), time.process_time()
        listed = network.predict(as_of=as_of)
        report(f"{name}: training and ranking", f"{time.process_time() - start:.1f} s")
        forecast = network._forecast("learned", {"as_of": as_of})
        for to_store in (False, True):
            start = time.process_time()
            stored = pd.concat(forecast.rank(forecast.layers(None), ListOptions(), to_store))
            report(f"{name}: ranking {len(stored):,} pairs", f"{time.process_time() - start:.1f} s")
        every = _from_all_pairs(network, as_of)
        for title, wanted in (
            ("from 0.1", every.query("probability >= 0.1")),
            ("in targets' tens from 0.01", every.groupby(["layer", "target"]).head(10)),
        ):
            found = f"{_shared(wanted, listed):,} listed, {_shared(wanted, stored):,} stored"
            report(f"{name}: {len(wanted):,} pairs {title}", found)


def calibration_by_rank(data: Path) -> None:
    """Each of Travian's last three days, from a model trained on the days before it."""
    events = travian_events(data)
    travian, tables = analyze_travian(events), []
    for day in TEST_SNAPSHOTS["travian"][-3:]:
        lists = travian.predict(as_of=start_of(travian, day), lists="both", min_probability=0.01)
        happened = events.loc[day, _LINK].drop_duplicates().assign(hits=1)
        tables.append(lists.merge(happened, how="left", on=_LINK))
    table = pd.concat(tables, ignore_index=True).rename(columns={"probability": "expected"})
    for title, own in (("All layers", table), *table.groupby("layer")):
        sums = own.groupby(pd.cut(own["rank"], _BANDS), observed=True)[["expected", "hits"]].sum()
        show(f"{title}, by rank", sums.assign(ratio=sums["hits"] / sums["expected"]))


def _from_all_pairs(network: smlp_graph.Analysis, as_of: str | None) -> pd.DataFrame:
    """Those with a probability of 0.01 or more, each layer's likeliest first."""
    every = network.predict(
        as_of=as_of, exhaustive=True, top=_LONG_LIST, min_probability=0.01, budget=10**9
    )
    if every["rank"].max() == _LONG_LIST:
        cut_at = every.loc[every["rank"] == _LONG_LIST, "probability"].max()
        report("The highest probability at which an exhaustive list is cut", f"{cut_at:.3f}")
    return every


def _shared(table: pd.DataFrame, other: pd.DataFrame) -> int:
    return len(table[_LINK].merge(other[_LINK]))
