"""What players' properties, such as an alliance, add to the ranking of first contacts."""

from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.accuracy.hits import during
from benchmarks.accuracy.ranks import filtered_ranks
from benchmarks.data_sets import (
    DAY,
    ENDS,
    TRAVIAN_TEST_DAYS,
    analyze,
    travian_events,
    workplace_events,
)
from benchmarks.measuring import show


def run(data: Path) -> None:
    """The mean reciprocal rank of first contacts, among the targets never linked to before."""
    workplace = workplace_events(data).assign(layer="contact")
    both_ways = pd.concat(
        [workplace, workplace.rename(columns=dict(zip(ENDS, ENDS[::-1], strict=True)))]
    )
    daytime = pd.to_datetime([f"1970-01-{d}T{h}:00Z" for d in (10, 11, 12) for h in ("06", "12")])
    for name, used, events, starts, width in (
        ("travian", "alliance", travian_events(data), TRAVIAN_TEST_DAYS[5:], DAY),
        ("workplace", "department", both_ways, daytime, DAY / 4),
    ):
        network, ranks = analyze(data, name), {}
        for chosen in (None, used):
            ranks[chosen or "none"] = pd.concat(
                _ranks_of_new(network.fit(as_of=t, use_property=chosen), events, t, width)
                for t in starts
            )
        table = 1 / pd.DataFrame({k: own.to_numpy() for k, own in ranks.items()}, ranks[used].index)
        table["gain"] = table[used] - table["none"]
        by_layer = table.groupby(level=0)
        show(name, by_layer.mean().assign(error=by_layer["gain"].sem(), links=by_layer.size()))


def _ranks_of_new(
    forecaster: smlp_graph.Forecaster,
    events: pd.DataFrame,
    start: pd.Timestamp,
    width: pd.Timedelta,
) -> pd.Series:
    events = events[events["source"] != events["target"]]
    before, ahead = events[events["time"] < start], during(events, start, width)
    players, ranks = pd.Index(np.unique(before[ENDS])), {}
    for layer, links in ahead.groupby("layer"):
        old = before.loc[before["layer"] == layer, ENDS].drop_duplicates()
        links = links.loc[links[ENDS].isin(set(players)).all(axis=1), ENDS].drop_duplicates()
        new = links[~pd.MultiIndex.from_frame(links).isin(pd.MultiIndex.from_frame(old))]
        new = new[
            new["source"].isin(np.random.default_rng(0).permutation(np.unique(new["source"]))[:400])
        ]
        # Listed as true, past partners are filtered out of the ranking.
        listed = pd.concat([new, old[old["source"].isin(new["source"])]])
        ranks[layer] = pd.Series(
            filtered_ranks(forecaster, layer, listed, players, players)[: len(new)]
        )
    return pd.concat(ranks).droplevel(1)
