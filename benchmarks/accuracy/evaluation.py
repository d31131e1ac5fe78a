"""How good the forecasts are, on each data set's test snapshots."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.ranks import filtered_ranks
from benchmarks.data_sets import (
    READING,
    TEST_SNAPSHOTS,
    TRAVIAN_LAYERS,
    analyze,
    analyze_travian,
    start_of,
    travian_events,
)
from benchmarks.measuring import own_server, report, seconds, show
from benchmarks.release_method import release_registered

_FIGURES = [
    *("auroc", "auroc_new", "auroc_hard", "mrr", "mrr_low", "mrr_high", "mrr_new", "hits_at_10"),
    *("log_loss", "expected_hits", "hits"),
]
_BASELINES = ["recency", "recency-popularity", "last-cycle"]
_ABLATION_DAYS, _ABLATION_SOURCES = (29, 30), 1_000


def fixed(data: Path) -> None:
    travian, tables = analyze(data, "travian"), []
    spent = seconds(lambda: tables.append(travian.evaluate(methods="fixed", last=10)))
    report("Evaluate 23 methods on Travian, 10 days, 10 runs", f"{spent:.0f} s")
    show(
        "Travian, days 21 to 30",
        tables[0].pivot(index="method", columns="layer", values=["auroc", "auroc_new", "mrr"]),
    )


def learned(data: Path, names: Iterable[str] = TEST_SNAPSHOTS) -> None:
    """Beside the baselines and the release, all on the same pairs."""
    for name in names:
        network = analyze(data, name)
        with release_registered(network):
            _test(network, name, methods=["learned", "release", *_BASELINES])


def thorough(data: Path, names: Iterable[str] = TEST_SNAPSHOTS) -> None:
    for name in names:
        _test(analyze(data, name), name, methods="learned", thorough=True)


def ablation(data: Path) -> None:
    """All are tested on the same pairs: those among the players that the layer itself has had."""
    events, rows = travian_events(data), {}
    events = events[events["source"] != events["target"]]
    for layer in sorted(TRAVIAN_LAYERS.values()):
        views = {"all layers": events, "itself": events[events["layer"] == layer]}
        if layer != "raid":
            views["all but raids"] = events[events["layer"] != "raid"]
        for view, seen in views.items():
            ranks = pd.concat(_ranks_on(seen, layer, day) for day in _ABLATION_DAYS)
            rows[layer, view] = {
                "mrr": (1 / ranks["rank"]).mean(),
                "mrr of first contacts": (1 / ranks["rank"][ranks["is_new"]]).mean(),
            }
    show("Travian, days 29 and 30", pd.DataFrame(rows).T)


def calibration(data: Path) -> None:
    """Of everything that `predict` writes for each last test snapshot."""
    with own_server() as connection:
        for name in ("travian", "sanremo2016", "bitcoin-otc"):
            tested = TEST_SNAPSHOTS[name]
            connection.load(data / name, name, **READING[name])
            network = connection.network(name)
            network.predict(as_of=start_of(network.in_memory(), tested[-1]))
            verified = network.verify().set_index("layer")
            figures = ["calibration_error", "expected_hits", "hits"]
            show(f"{name}, snapshot {tested[-1]}", verified[figures])


def _test(network, name: str, **options: object) -> None:
    tested = TEST_SNAPSHOTS[name]
    as_of = start_of(network, tested[-1] + 1)
    table = network.evaluate(as_of=as_of, last=len(tested), runs=1, **options)
    figures = table.set_index(["layer", "method"])[_FIGURES]
    figures["log_loss"] *= 1_000
    show(f"{name}, snapshots {tested[0]} to {tested[-1]}, with log_loss times 1,000", figures)
    report(f"{name}: the leaders", str(table.attrs["leaders"]))


def _ranks_on(events: pd.DataFrame, layer: str, day: int) -> pd.DataFrame:
    ends, own = ["source", "target"], events[events["layer"] == layer]
    before = own.loc[own.index < day, ends].drop_duplicates()
    players = pd.Index(np.unique(before))
    links = own.loc[own.index == day, ends].drop_duplicates()
    links = links[links.isin(set(players)).all(axis=1)]
    sources = np.random.default_rng(day).permutation(np.unique(links["source"]))
    links = links[links["source"].isin(sources[:_ABLATION_SOURCES])]
    forecaster = analyze_travian(events[events.index < day]).fit(layer)
    return links.assign(
        rank=filtered_ranks(forecaster, layer, links, players, players),
        is_new=~pd.MultiIndex.from_frame(links).isin(pd.MultiIndex.from_frame(before)),
    )
