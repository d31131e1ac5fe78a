"""What the other layers add to a layer's forecast."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.ranks import filtered_ranks
from benchmarks.data_sets import TRAVIAN_LAYERS, analyze_travian, travian_events
from benchmarks.measuring import show

_DAYS, _SOURCES = (29, 30), 1_000


def run(data: Path) -> None:
    """Each view is tested on the same pairs: those among the layer's own players."""
    events, rows = travian_events(data), {}
    events = events[events["source"] != events["target"]]
    for layer in sorted(TRAVIAN_LAYERS.values()):
        views = {"all layers": events, "itself": events[events["layer"] == layer]}
        if layer != "raid":
            views["all but raids"] = events[events["layer"] != "raid"]
        for view, seen in views.items():
            ranks = pd.concat(_ranks_on(seen, layer, day) for day in _DAYS)
            rows[layer, view] = {
                "mrr": (1 / ranks["rank"]).mean(),
                "mrr of first contacts": (1 / ranks["rank"][ranks["is_new"]]).mean(),
            }
    show("Travian, days 29 and 30", pd.DataFrame(rows).T)


def _ranks_on(events: pd.DataFrame, layer: str, day: int) -> pd.DataFrame:
    ends, own = ["source", "target"], events[events["layer"] == layer]
    before = own.loc[own.index < day, ends].drop_duplicates()
    players = pd.Index(np.unique(before))
    links = own.loc[own.index == day, ends].drop_duplicates()
    links = links[links.isin(set(players)).all(axis=1)]
    sources = np.random.default_rng(day).permutation(np.unique(links["source"]))
    links = links[links["source"].isin(sources[:_SOURCES])]
    forecaster = analyze_travian(events[events.index < day]).fit(layer)
    return links.assign(
        rank=filtered_ranks(forecaster, layer, links, players, players),
        is_new=~pd.MultiIndex.from_frame(links).isin(pd.MultiIndex.from_frame(before)),
    )
