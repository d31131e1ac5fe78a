"""How good the forecasts are, on each data set's test snapshots."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from smlp_graph.paper.cut import Settings

import smlp_graph
from benchmarks.measuring import report, seconds
from smlp_graph.evaluation.rolling import roll
from smlp_graph.evaluation.summary import FIGURES, summarise
from smlp_graph.evaluation.verification import verify
from smlp_graph.forecast.registry import METHODS, Method, methods_named
from smlp_graph.learned import learned
from smlp_graph.paper import baselines as memory

#: How each is read, and its last test snapshot, counting from 1.
DATA_SETS = {
    "travian": ({"loader": "travian"}, 30),
    "sanremo2016": ({"loader": "twitter", "snapshot": "30min"}, 14),
    "bitcoin-otc": ({"loader": "signed"}, 17),
}


def _recency_then_in_degree(question):
    history = question.cut.history
    links = history.links[question.layer]
    in_degree = np.bincount(links.target, 0.5 ** (history.last - links.snapshot), history.known)
    tie_breaker = in_degree[question.targets] / (in_degree.max() + 1)
    return [("recency+", rankdata(memory.recency(question), "dense") + tie_breaker)]


def _plain_log_odds(question):
    pairs = question.sources, question.targets
    return [
        (
            "log-odds",
            learned.learned_scores(question)
            + learned.penalties(question.cut, question.layer, *pairs),
        )
    ]


RECENCY_PLUS = Method(
    "recency+", "baseline", "recency, ties broken by recent in-degree", _recency_then_in_degree
)
NO_PENALTY = Method("learned, no stale penalty", "baseline", "", _plain_log_odds)


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}\n", flush=True)


def _tested(multiplex, methods, last, layers=None):
    numbers = [multiplex.layer_number(name) for name in layers or multiplex.layers]
    cells = roll(multiplex, numbers, methods, Settings(), last, runs=1)
    table = summarise(cells, [method.name for method in methods], cells_are_runs=False)
    return table.set_index(["layer", "method"])[list(FIGURES)]


def fixed(data: Path) -> None:
    travian, tables = smlp_graph.analyze(data / "travian", loader="travian"), []
    spent = seconds(lambda: tables.append(travian.evaluate(methods="fixed", last=10)))
    report("Evaluate 21 methods on Travian, 10 days, 10 runs", f"{spent:.0f} s")
    _show(
        "Travian, days 21 to 30",
        tables[0].pivot(index="method", columns="layer", values=["auroc", "auroc_new", "mrr"]),
    )


def travian(data: Path) -> None:
    multiplex = smlp_graph.analyze(data / "travian", loader="travian")._multiplex
    table = _tested(multiplex, [METHODS["learned"], NO_PENALTY, RECENCY_PLUS], 10)
    table["mrr ratio"] = table["mrr"] / table["mrr"].xs("recency+", level="method")
    _show("Travian, days 21 to 30", table)


def others(data: Path) -> None:
    for name in ("sanremo2016", "bitcoin-otc"):
        options, stop = DATA_SETS[name]
        multiplex = smlp_graph.analyze(data / name, **options)._multiplex.until(stop)
        table = _tested(multiplex, methods_named(["all"]), 6)
        rivals = table.drop("learned", level="method").groupby("layer")
        shown = table.xs("learned", level="method")[["auroc", "mrr"]]
        for figure in ("auroc", "mrr"):
            shown[f"next {figure}"] = rivals[figure].max()
            shown[f"{figure} by"] = rivals[figure].idxmax().str[1]
        _show(f"{name}, snapshots {stop - 5} to {stop}", shown)


def ablation(data: Path) -> None:
    """Links are removed and players kept, so that all are tested on the same pairs."""
    whole = smlp_graph.analyze(data / "travian", loader="travian")._multiplex

    def tested(layer, without):
        links = tuple(
            own[:0] if name in without else own
            for name, own in zip(whole.layers, whole.links, strict=True)
        )
        multiplex = replace(whole, links=links, by_snapshot={})
        return _tested(multiplex, [METHODS["learned"]], 2, [layer]).iloc[0]

    rows = {}
    for layer in whole.layers:
        rows[layer, "all layers"] = tested(layer, ())
        rows[layer, "alone"] = tested(layer, set(whole.layers) - {layer})
        if layer != "raid":
            rows[layer, "without raids"] = tested(layer, ("raid",))
    _show("Travian, days 29 and 30", pd.DataFrame(rows).T)


def calibration(data: Path) -> None:
    """Of everything that `predict` would write for each last test snapshot."""
    for name, (options, stop) in DATA_SETS.items():
        network = smlp_graph.analyze(data / name, **options)
        multiplex = network._multiplex
        table = network.predict(as_of=multiplex.timeline.show(multiplex.start_of(stop - 1)))
        table = table.assign(
            **{end: multiplex.player_numbers(table[end]) for end in ("source", "target")}
        )
        rows = {
            layer: verify(multiplex, multiplex.layer_number(layer), stop - 1, own)
            for layer, own in table.groupby("layer")
        }
        _show(f"{name}, snapshot {stop}", pd.DataFrame(rows).T)
