"""The registry of scoring methods. A new method is one more entry here."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.forecast import baselines
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.fixed import FixedMethod
from smlp_graph.forecast.learned import LearnedMethod
from smlp_graph.forecast.method import Method
from smlp_graph.paper import metrics, voters
from smlp_graph.paper.metrics import Metric, NodePairs
from smlp_graph.paper.pair_batch import PairBatch


def _single(name: str, family: str, summary: str, score: Callable[[PairBatch], Floats]) -> Method:
    return FixedMethod(name, family, summary, lambda batch: [(name, score(batch))])


def _on_layer(name: str, summary: str, metric: Metric | None = None) -> Method:
    family, measured = ("custom", metric) if metric else ("paper", metrics.WEIGHTED_METRICS[name])

    def votes(batch: PairBatch) -> list[tuple[str, Floats]]:
        return [(name, batch.measure(batch.graphs.graph(batch.layer), measured))]

    return FixedMethod(name, family, summary, votes, metric=metric)


def _on_core(name: str, summary: str, metric: Metric) -> Method:
    return _single(
        name, "paper", summary, lambda q: q.measure(q.graphs.core_graph(q.layer), metric)
    )


def _information(name: str, summary: str, kind: str) -> Method:
    return _single(name, "paper", summary, lambda batch: batch.mutual_information(kind))


def _by_borda(name: str, summary: str, votes: Callable[[PairBatch], voters.Votes]) -> Method:
    return FixedMethod(name, "paper", summary, votes, _describe_voter)


def _describe_voter(name: str) -> str:
    return METHODS[name].summary if name in METHODS else "The pair's own reweighted link"


_BUILT_IN = (
    _on_layer("cn", "Weighted common neighbours"),
    _on_layer("jc", "Weighted Jaccard coefficient"),
    _on_layer("pa", "Preferential attachment: the product of the two strengths"),
    _on_layer("aa", "Weighted Adamic-Adar"),
    _on_layer("ra", "Weighted resource allocation"),
    _on_layer("pagerank", "The product of the two PageRanks"),
    _on_layer("ipd", "Inverse shortest-path distance"),
    _on_layer("pcf", "The product of the two clustering coefficients"),
    _by_borda("average", "Borda over the metrics, averaged across layers", voters.average_votes),
    _by_borda("entropy", "Borda over the metrics' entropy across layers", voters.entropy_votes),
    _on_core("core-cn", "Common neighbours in the core graph", metrics.classic_common_neighbours),
    _on_core("core-jc", "Jaccard coefficient in the core graph", metrics.classic_jaccard),
    _on_core(
        "core-pa", "Degree product in the core graph", metrics.classic_preferential_attachment
    ),
    _on_core("core-aa", "Adamic-Adar in the core graph", metrics.classic_adamic_adar),
    _information("mi", "Mutual information of a link and its common neighbours", "normal"),
    _information("mi-core", "Mutual information, with core common neighbours", "core"),
    _information("mi-global", "Mutual information, with global common neighbours", "global"),
    _by_borda(
        "mlp",
        "Borda over recent snapshots, reweighted by the other layers",
        partial(voters.mlp_votes, signed=False),
    ),
    _by_borda(
        "smlp",
        "MLP in which opposed layers count against a pair",
        partial(voters.mlp_votes, signed=True),
    ),
    _single("edgebank", "baseline", "1 if the link has ever occurred", baselines.edgebank),
    _single(
        "recency", "baseline", "Past links, halved for each snapshot of age", baselines.recency
    ),
    _single(
        "recency-popularity",
        "baseline",
        "The latest partners first, and then the most popular targets",
        baselines.recency_popularity,
    ),
    _single(
        "last-cycle",
        "baseline",
        "1 if the link occurred at this point of the last cycle",
        baselines.last_cycle,
    ),
    _single(
        "inverse-age",
        "baseline",
        "Past links weighted by 1/age, then those in other layers, then popularity",
        baselines.inverse_age,
    ),
    LearnedMethod(
        "learned", "learned", "A neural net and boosted trees, trained on the network's past"
    ),
)
METHODS: dict[str, Method] = {method.name: method for method in _BUILT_IN}

_GROUPS = {
    "paper": ("paper",),
    "fixed": ("paper", "baseline"),
    "all": ("paper", "baseline", "learned", "custom"),
}
_FALLBACK = "smlp"


def all_methods() -> list[Method]:
    """A copy, since another thread may register one."""
    return list(METHODS.values())


def method_named(name: str) -> Method:
    if (method := METHODS.get(name.strip().lower())) is None:
        raise InputError(f"{unknown_name('method', name, METHODS)} `smlp methods` lists them.")
    return method


def methods_named(names: Iterable[str]) -> list[Method]:
    """Methods by name, where `paper`, `fixed` and `all` stand for groups."""
    chosen: list[Method] = []
    for name in names:
        families = _GROUPS.get(name.strip().lower(), ())
        chosen += [m for m in all_methods() if m.family in families] or [method_named(name)]
    return list({method.name: method for method in chosen}.values())


def usable(method: Method, context: ForecastContext) -> tuple[Method, str | None]:
    """The method itself, or the one that stands in for it on this graph and the reason why."""
    if reason := method.why_unusable(context):
        return METHODS[_FALLBACK], f"{method.name} falls back on {_FALLBACK}: {reason}"
    return method, None


def voters_named(names: Iterable[str]) -> tuple[tuple[str, Metric], ...]:
    custom = {
        method.name: method.metric
        for method in all_methods()
        if isinstance(method, FixedMethod) and method.metric
    }
    try:
        return tuple((name, custom[name]) for name in names)
    except KeyError as error:
        raise unknown_name("registered metric", error.args[0], custom) from None


def register_metric(name: str, metric: Metric, summary: str = "A metric of your own") -> None:
    """Add a metric, as a method and as a voter that `voters=[name]` adds to the Borda vote.

    `metric` takes `NodePairs` and returns one finite number a pair. It sees only pairs whose
    players both have a link in the graph; all others score 0.
    """
    _check_name(name, "metric")

    def checked(pairs: NodePairs) -> Floats:
        scores = np.asarray(metric(pairs), dtype=np.float64)
        if scores.shape != pairs.x.shape or not np.isfinite(scores).all():
            raise InputError(f"The metric {name!r} must return one finite number for each pair.")
        return scores

    METHODS[name] = _on_layer(name, summary, checked)


def register_model(name: str, estimator: Any, summary: str = "A model of your own") -> None:
    """Add a scikit-learn classifier as a method, with the features and calibration of `learned`.

    A clone of it is fitted wherever one is needed. None is ever stored.
    """
    _check_name(name, "model")
    gives_scores = hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function")
    if isinstance(estimator, type) or not (gives_scores and hasattr(estimator, "get_params")):
        raise InputError(
            f"The model {name!r} must be a scikit-learn classifier with predict_proba or "
            f"decision_function, such as LogisticRegression(), and not {estimator!r}."
        )
    METHODS[name] = LearnedMethod(name, "custom", summary, estimator)


def _check_name(name: str, what: str) -> None:
    if name in (*(method.name for method in _BUILT_IN), *_GROUPS, "r"):
        raise InputError(f"The name {name!r} is built in. Give your {what} another.")
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
        raise InputError(f"Name a {what} with lower-case letters, digits, - and _, not {name!r}.")
