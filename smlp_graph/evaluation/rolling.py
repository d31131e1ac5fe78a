"""Rolls forward through the snapshots, testing every method on each."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, unordered_keys
from smlp_graph.compute.lru import Latest
from smlp_graph.compute.selection import best_per_source
from smlp_graph.config import Settings
from smlp_graph.errors import InputError
from smlp_graph.evaluation.figures import calibration_bins
from smlp_graph.evaluation.fold import EvaluationFold, Outcome
from smlp_graph.execution.cluster import Map, map_here
from smlp_graph.feedback import step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method, Scorer
from smlp_graph.forecast.registry import usable
from smlp_graph.forecast.shortlist import Request, shortlists
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts, places_among
from smlp_graph.graph.timeline import Width
from smlp_graph.training.model_cache import ModelCache

_HELD_OUT_SHARE = 0.1
_CALIBRATED_SOURCES = 600


@dataclass(frozen=True)
class FoldResult:
    """What one layer gave in one test snapshot, or in one split of a network without times."""

    layer: str
    links: int
    positives: int = 0
    ranked_sources: int = 0
    #: The source of each ranked link, by its number in the whole network.
    link_sources: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    #: The bins of each method that gives probabilities.
    calibration: dict[str, Floats] = field(default_factory=dict)
    fallback: str | None = None


@dataclass
class _Job:
    multiplex: Multiplex
    methods: Sequence[Method]
    settings: Settings
    runs: int
    ranked_sources: int | None
    #: Layers whose models are trained together, which is quicker than one after another.
    trained_together: Sequence[int]
    horizon: Width | None
    attributes: dict[str, NodeAttribute]
    model_cache: ModelCache = field(default_factory=ModelCache)
    _ground: Latest[ForecastContext] = field(default_factory=Latest)

    def ground_before(self, snapshot: int) -> ForecastContext:
        """The layers of one snapshot are tested in turn, and share it."""
        return self._ground.get(snapshot, lambda: self._prepare(snapshot))

    def future(self, layer: int, snapshot: int) -> Links:
        return self.multiplex.ahead(layer, snapshot, _end(self.multiplex, snapshot, self.horizon))

    def _prepare(self, snapshot: int) -> ForecastContext:
        graph = TemporalGraph.before(self.multiplex, snapshot).asking(self.horizon, self.attributes)
        context = ForecastContext(graph, self.settings)
        tested = [
            layer
            for layer in self.trained_together
            if _is_testable(context.graph, layer, self.future(layer, snapshot))
        ]
        for method in self.methods if tested else ():
            usable(method, context)[0].fit(context, tested, self.model_cache)
        return context


def snapshots_to_test(multiplex: Multiplex, last: int, horizon: Width | None = None) -> range:
    """The last ones whose whole horizon is known."""
    if multiplex.snapshots < 2:
        raise InputError(
            "Evaluation needs two snapshots, and the network has one. "
            "Load more events, or load them with a narrower --snapshot."
        )
    stop = multiplex.snapshots
    while stop > 1 and _end(multiplex, stop - 1, horizon) > multiplex.snapshots:
        stop -= 1
    if stop < 2:
        raise InputError(
            f"--horizon {multiplex.timeline.show_width(horizon)} reaches past the last event, even "
            "from the second snapshot. Give a shorter one."
        )
    return range(max(1, stop - last), stop)


def _end(multiplex: Multiplex, snapshot: int, horizon: Width | None) -> float:
    if horizon is None:
        return snapshot + 1
    return multiplex.position(multiplex.timeline.after(multiplex.start_of(snapshot), horizon))


def roll(
    graph: TemporalGraph,
    layers: Sequence[int],
    methods: Sequence[Method],
    settings: Settings,
    last: int,
    runs: int,
    ranked_sources: int | None = None,
    spread: Map = map_here,
) -> list[FoldResult]:
    for flag, value in (("--last", last), ("--runs", runs), ("--ranked-sources", ranked_sources)):
        if value is not None and value < 1:
            raise InputError(f"{flag} must be at least 1, not {value}.")
    multiplex = graph.whole
    untimed = multiplex.timeline.clock == "none"
    rounds = range(runs) if untimed else snapshots_to_test(multiplex, last, graph.horizon)
    tasks = [(number, layer) for number in rounds for layer in layers]
    # A Dask worker may be given just one of a snapshot's layers, and so trains only that.
    together = layers if spread is map_here else ()
    sampling = 1 if untimed else runs, ranked_sources
    job = _Job(multiplex, methods, settings, *sampling, together, graph.horizon, graph.attributes)
    cells = []
    with step("Evaluating", len(tasks)) as advance:
        for cell in spread(_test_split if untimed else _test_snapshot, job, tasks):
            cells.append(cell)
            advance(1)
    return cells


def _test_snapshot(job: _Job, task: tuple[int, int]) -> FoldResult:
    snapshot, layer = task
    future = job.future(layer, snapshot)
    return _test(job, job.ground_before(snapshot), layer, future, _generator(job, *task))


def _test_split(job: _Job, task: tuple[int, int]) -> FoldResult:
    rng, name = _generator(job, *task), job.multiplex.layers[task[1]]
    split = hold_out(job.multiplex, task[1], rng)
    if name not in split.layers:
        return FoldResult(name, 0)
    layer = split.layers.index(name)
    context = ForecastContext(TemporalGraph.before(split, 1), job.settings)
    return _test(job, context, layer, split.links[layer].at(1), rng)


def hold_out(multiplex: Multiplex, layer: int, rng: np.random.Generator) -> Multiplex:
    """A one-snapshot network, with a random tenth of one layer's links moved to a second."""
    layers = list(multiplex.apart([range(1)]).one(0))
    links = layers[layer]
    keys = links.undirected_keys()
    hidden = np.sort(rng.permutation(keys)[: int(np.ceil(_HELD_OUT_SHARE * len(keys)))])
    moved = is_among(unordered_keys(links.source, links.target), hidden)
    layers[layer] = replace(links, snapshot=moved.astype(np.int32))
    return multiplex.with_links(layers)


def _generator(job: _Job, number: int, layer: int) -> np.random.Generator:
    """Seeded for this cell alone, so that its samples do not depend on what else is tested."""
    name = job.multiplex.layers[layer].encode()
    return np.random.default_rng([job.settings.seed, number, zlib.crc32(name)])


def _is_testable(graph: TemporalGraph, layer: int, future: Links) -> bool:
    between_known = np.maximum(future.source, future.target) < graph.known
    return layer < len(graph.layers) and bool(between_known.any())


def _test(
    job: _Job, context: ForecastContext, layer: int, future: Links, rng: np.random.Generator
) -> FoldResult:
    cell = FoldResult(job.multiplex.layers[layer], len(future))
    if not _is_testable(context.graph, layer, future):
        return cell
    fold = EvaluationFold(context, layer, future, job.runs, rng, job.ranked_sources)
    # A split numbers its players afresh.
    ids = context.graph.whole.players[fold.ranking.link_sources]
    cell = replace(
        cell,
        positives=len(fold.positives),
        ranked_sources=len(fold.ranking.sources),
        link_sources=places_among(arrow_texts(ids), arrow_texts(job.multiplex.players)),
    )
    for asked in job.methods:
        method, fallback = usable(asked, context)
        scorer = method.scorer(context, method.fit(context, [layer], job.model_cache))
        cell.outcomes[asked.name] = fold.judge(scorer)
        if fallback:
            cell = replace(cell, fallback=fallback)
        if method.gives_probabilities:
            cell.calibration[asked.name] = _calibration_of_lists(fold, scorer, rng)
    return cell


def _calibration_of_lists(fold: EvaluationFold, scorer: Scorer, rng: np.random.Generator) -> Floats:
    """On a sample of the lists that `predict` would write.

    The trial's own sources will not do: they are known to have linked, so they beat their odds.
    """
    context, layer, request = scorer.context, fold.batch.layer, Request()
    every_layer = range(len(context.graph.layers))
    shortlist = shortlists(context.graph.whole, every_layer, scorer.method, request)[layer]
    sources = np.sort(rng.permutation(shortlist.sources(scorer))[:_CALIBRATED_SOURCES])
    xs, ys = shortlist.pairs(scorer, sources)
    scores = scorer.score(context.batch(layer, xs, ys))
    best = best_per_source(xs, scores, request.top)
    keys, first = np.unique(
        context.graph.allowed(layer).keys(xs[best], ys[best]), return_index=True
    )
    chances = scorer.probabilities(layer, scores[best[first]])
    return calibration_bins(chances, is_among(keys, fold.positives))
