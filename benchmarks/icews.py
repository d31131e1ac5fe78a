"""ICEWS14 under its public single-step forecasting protocol."""

from pathlib import Path

import numpy as np
from smlp_graph.learned.learned import model_for
from smlp_graph.paper.cut import Cut, Question

import smlp_graph
from benchmarks.measuring import report
from smlp_graph.compute.arrays import distinct, is_among, pair_keys
from smlp_graph.evaluation.figures import filtered_ranks
from smlp_graph.forecast.registry import METHODS
from smlp_graph.network.multiplex import Multiplex

TEST_DAYS = range(335, 366)
ACTORS = 7_128


def run(data: Path) -> None:
    for method in ("recency", "learned"):
        figures = ", ".join(
            f"{name} {value:.6g}" for name, value in measure(data, method=method).items()
        )
        report(f"ICEWS14, {method}", figures)


def measure(data: Path, days: range = TEST_DAYS, method: str = "learned") -> dict[str, float]:
    """The model is fitted once, before the first day. Each day sees the events before it."""
    multiplex = smlp_graph.analyze(data / "icews14", loader="icews")._multiplex
    assert len(multiplex.players) == ACTORS
    first = Cut(multiplex.until(days[0] - 1))
    model = model_for(first, 0) if method == "learned" else None
    facts = _facts_by_day(data)
    ranks = []
    for day in days:
        cut = Cut(multiplex.until(day - 1))
        cut.remember(("model", tuple(range(len(cut.history.layers)))), lambda: model)
        own = [_ranks(multiplex, cut, layer, method) for layer in range(len(multiplex.layers))]
        scored = np.concatenate(own)
        # The product never forecasts a self-loop, so such a fact gets the last rank.
        ranks += [scored, np.full(2 * facts[day] - len(scored), ACTORS)]
    every = np.concatenate(ranks)
    hits = {f"hits at {k}": float((every <= k).mean()) for k in (1, 3, 10)}
    return {"queries": len(every), "mrr": float((1 / every).mean()), **hits}


def _facts_by_day(data: Path) -> np.ndarray:
    files = (data / "icews14" / f"{split}.txt" for split in ("valid", "test"))
    return np.bincount(np.concatenate([np.loadtxt(file, dtype=int)[:, 3] for file in files]))


def _ranks(multiplex: Multiplex, cut: Cut, layer: int, method: str) -> np.ndarray:
    """Of both (subject, relation, ?) and (?, relation, object), against all actors."""
    true = multiplex.links[layer].at(cut.history.snapshots)
    if not len(true):
        return np.zeros(0)
    ranks = []
    for asks_object in (True, False):
        given = distinct(true.source if asks_object else true.target)
        queries = np.repeat(given, ACTORS)
        answers = np.tile(np.arange(ACTORS, dtype=np.int32), len(given))
        xs, ys = (queries, answers) if asks_object else (answers, queries)
        # Actors and relations not seen yet have no score, and tie at the bottom.
        scores = np.full(len(xs), -np.inf)
        if layer < len(cut.history.layers):
            known = (np.maximum(xs, ys) < cut.history.known) & (xs != ys)
            scores[known] = METHODS[method].score(Question(cut, layer, xs[known], ys[known]))
        ranks.append(filtered_ranks(queries, scores, is_among(pair_keys(xs, ys), true.keys())))
    cut.release_layers()
    return np.concatenate(ranks)
