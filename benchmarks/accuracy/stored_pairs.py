"""What a plain `predict` stores: whether it has the likely pairs, and how true its chances are."""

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
from benchmarks.measuring import own_server, show

_LINK = ["layer", *ENDS]
#: Longer than any source's likely targets, which is checked.
_LONG_LIST = 1_000
_BANDS = pd.IntervalIndex.from_breaks([0, 1, 3, 10, 30, 100, np.inf])
_TESTED = {
    "travian": TEST_SNAPSHOTS["travian"][-1:],
    "enron": TEST_SNAPSHOTS["enron"][:2],
    "bitcoin-otc": TEST_SNAPSHOTS["bitcoin-otc"][-1:],
}


def coverage(data: Path) -> None:
    rows = []
    with own_server() as connection:
        for name, snapshots in _TESTED.items():
            connection.load(data / name, name, **READING[name])
            network = connection.network(name)
            for snapshot in snapshots:
                as_of = start_of(network.in_memory(), snapshot)
                listed = network.predict(as_of=as_of)
                stored = network.predictions(lists="both")
                every = _from_all_pairs(network.in_memory(), as_of)
                likely = every.query("probability >= 0.1")
                of_targets = every.groupby(["layer", "target"]).head(10)
                counts = len(listed), len(stored), len(likely), _shared(likely, listed)
                more = _shared(likely, stored), len(of_targets), _shared(of_targets, stored)
                rows.append((name, *counts, *more))
    columns = ["listed", "stored", "from 0.1", "of those listed", "of those stored"]
    columns += ["in targets' tens", "of these stored"]
    totals = pd.DataFrame(rows, columns=["network", *columns]).groupby("network", sort=False).sum()
    show("Stored pairs against exhaustive scoring", totals)


def calibration_by_rank(data: Path) -> None:
    """Each of Travian's last five days, from a model trained on the days before it."""
    events = travian_events(data)
    travian, tables = analyze_travian(events), []
    for day in TEST_SNAPSHOTS["travian"][-5:]:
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
    assert every["rank"].max() < _LONG_LIST
    return every


def _shared(table: pd.DataFrame, other: pd.DataFrame) -> int:
    return len(table[_LINK].merge(other[_LINK]))
