"""Forecasts for players who have had no event, or hardly any."""

from pathlib import Path

import pandas as pd

import smlp_graph
from benchmarks.accuracy.evaluation import learned
from benchmarks.data_sets import ENDS, TEST_SNAPSHOTS, analyze, higgs_events, start_of
from benchmarks.measuring import report

_MOST_SOURCES = 2_000


def run(data: Path) -> None:
    network, events = analyze(data, "higgs"), higgs_events(data).query("source != target")
    start = start_of(network, TEST_SNAPSHOTS["higgs"][-1])
    past, future = events[events["time"] < start], events[events["time"] >= start]
    forecaster = network.fit(as_of=start)
    for layer in forecaster.layers:
        in_layer = future[future["layer"].str.lower() == layer][ENDS].drop_duplicates()
        report(f"Higgs, {layer}", _lists(forecaster, layer, past, future, in_layer))
    learned(data, ["higgs", "bitcoin-otc"])


def _lists(
    forecaster: smlp_graph.Forecaster,
    layer: str,
    past: pd.DataFrame,
    future: pd.DataFrame,
    links: pd.DataFrame,
) -> str:
    """Without properties, all newcomers have one list."""
    counts = past[ENDS].stack().value_counts()
    newcomers = set(future[ENDS].stack()).difference(counts.index)
    common = forecaster.predict(layer, sources="a newcomer", newcomers=True)
    on_common = links["target"].isin(common["target"])
    hits = (on_common & links["source"].isin(newcomers)).sum()

    sources = links["source"][links["source"].map(counts) <= 2].unique()[:_MOST_SOURCES]
    own, is_asked = forecaster.predict(layer, sources=sources), links["source"].isin(sources)
    return (
        f"newcomers' lists had {hits:,} hits, with "
        f"{common['probability'].sum() * len(newcomers):,.0f} expected; of {is_asked.sum():,} "
        f"links of those with one or two events, their own lists held {len(links.merge(own)):,}, "
        f"and a newcomer's {(on_common & is_asked).sum():,}"
    )
