"""How good the forecasts are, on each data set's test snapshots."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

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
from benchmarks.ranks import filtered_ranks
from benchmarks.release import release_code

_FIGURES = ["auroc", "auroc_new", "auroc_hard", "mrr", "hits_at_10"]
_EVALUATE_WITHOUT_PENALTY = """
import json, sys, smlp_graph
from smlp_graph.forecast import staleness
staleness.STALE_PENALTY = 0.0
path, reading, options = json.loads(sys.argv[1])
print(smlp_graph.analyze(path, **reading).evaluate(**options).to_csv())
"""
_SEEDS = 5
_ABLATION_DAYS, _ABLATION_SOURCES = (29, 30), 1_000


def fixed(data: Path) -> None:
    travian, tables = analyze(data, "travian"), []
    spent = seconds(lambda: tables.append(travian.evaluate(methods="fixed", last=10)))
    report("Evaluate 23 methods on Travian, 10 days, 10 runs", f"{spent:.0f} s")
    show(
        "Travian, days 21 to 30",
        tables[0].pivot(index="method", columns="layer", values=["auroc", "auroc_new", "mrr"]),
    )


def learned(data: Path) -> None:
    for name, tested in TEST_SNAPSHOTS.items():
        network = analyze(data, name)
        methods = ["learned", "recency"] if name == "travian" else "all"
        table = network.evaluate(methods=methods, **_test_options(network, tested))
        table = table.set_index(["layer", "method"])[_FIGURES]
        shown = table.xs("learned", level="method").copy()
        rivals = table.drop("learned", level="method").groupby("layer")
        for figure in ("auroc", "mrr", "hits_at_10"):
            shown[f"next {figure}"] = rivals[figure].max()
            shown[f"{figure} by"] = rivals[figure].idxmax().str[1]
        show(f"{name}, snapshots {tested[0]} to {tested[-1]}", shown)


def release(data: Path) -> None:
    """The release's `learned` on the same tests, without its penalty on stale partners."""
    with release_code() as code:
        for name, tested in TEST_SNAPSHOTS.items():
            options = _test_options(analyze(data, name), tested) | {"methods": "learned"}
            table = _evaluate_release(code, data, name, options)
            show(f"{name}, the release", table.set_index("layer")[_FIGURES])


def seeds(data: Path) -> None:
    """Bitcoin OTC has so few links that one seed's figures say little."""
    name, tables = "bitcoin-otc", {}
    network = analyze(data, name)
    with release_code() as code:
        for seed in range(_SEEDS):
            options = _test_options(network, TEST_SNAPSHOTS[name])
            options |= {"methods": "learned", "seed": seed}
            tables["ours", seed] = network.evaluate(**options)
            tables["release", seed] = _evaluate_release(code, data, name, options)
    figures = pd.concat(tables, names=["code", "seed", "row"]).groupby(["layer", "code"])
    show(f"{name}, {_SEEDS} seeds", figures[["mrr", "hits_at_10"]].agg(["mean", "std", "first"]))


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
        for name, tested in TEST_SNAPSHOTS.items():
            connection.load(data / name, name, **READING[name])
            network = connection.network(name)
            network.predict(as_of=start_of(network.in_memory(), tested[-1]))
            verified = network.verify().set_index("layer")
            figures = ["calibration_error", "expected_hits", "hits"]
            show(f"{name}, snapshot {tested[-1]}", verified[figures])


def _evaluate_release(code: Path, data: Path, name: str, options: dict) -> pd.DataFrame:
    asked = json.dumps([str(data / name), READING[name], options])
    line = [sys.executable, "-c", _EVALUATE_WITHOUT_PENALTY, asked]
    return pd.read_csv(io.BytesIO(subprocess.check_output(line, cwd=code)))


def _test_options(network, tested: range) -> dict[str, object]:
    return {"as_of": start_of(network, tested[-1] + 1), "last": len(tested), "runs": 1}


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
