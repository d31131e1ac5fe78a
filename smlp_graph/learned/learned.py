"""The `learned` method: which model serves a layer, and its scores."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.context import context_of
from smlp_graph.learned.examples import forecastable, gather
from smlp_graph.learned.features import Features
from smlp_graph.learned.records import records_at
from smlp_graph.learned.staleness import STALE_PENALTY, are_stale
from smlp_graph.learned.training import Model, fit
from smlp_graph.paper.cut import Cut, Question

_FEWEST_POSITIVES = 50
# A layer gets its own model only among a few, so that many layers cost one training.
_MOST_LAYERS_WITH_OWN_MODELS = 4
_POSITIVES_FOR_OWN_MODEL = 5_000
_ROWS_AT_ONCE = 200_000

#: Layers that share a model.
Group = tuple[int, ...]


def learned_scores(question: Question) -> Floats:
    """The log-odds that each pair is linked in the next snapshot, less any penalty."""
    cut, layer, pairs = question.cut, question.layer, (question.sources, question.targets)
    odds = log_odds(model_for(cut, layer), features_at(cut, layer), *pairs)
    return odds - penalties(cut, layer, *pairs)


def penalties(cut: Cut, layer: int, sources: Ints, targets: Ints) -> Floats:
    return STALE_PENALTY * entries(stale_pairs(cut, layer), sources, targets)


def stale_pairs(cut: Cut, layer: int) -> csr_array:
    def find() -> csr_array:
        past = records_at(cut).layer(layer)
        odds = log_odds(model_for(cut, layer), features_at(cut, layer), past.source, past.target)
        stale = are_stale(past.source, odds)
        cells = np.ones(stale.sum()), (past.source[stale], past.target[stale])
        return csr_array(cells, shape=(cut.history.known, cut.history.known))

    return cut.remember(("stale", layer), find)


def log_odds(model: Model, features: Features, sources: Ints, targets: Ints) -> Floats:
    scores = np.empty(len(sources))
    for rows in row_chunks(len(sources)):
        scores[rows] = model.log_odds(features.of(sources[rows], targets[rows]))
    return scores


def row_chunks(rows: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows, _ROWS_AT_ONCE))


def why_untrainable(cut: Cut) -> str | None:
    positives = int(_positives(cut)[:, : held_out_snapshot(cut)].sum())
    if positives >= _FEWEST_POSITIVES:
        return None
    return (
        f"training needs at least 3 snapshots and {_FEWEST_POSITIVES} links between returning "
        f"players before the last one; here there are {cut.history.snapshots} and {positives}"
    )


def held_out_snapshot(cut: Cut) -> int:
    """The latest snapshot with something to forecast. It calibrates, and is never fitted on."""
    return int(np.flatnonzero(_positives(cut).sum(axis=0)).max(initial=0))


def layers_sharing_model(cut: Cut, layer: int) -> Group:
    layers = len(cut.history.layers)
    positives = _positives(cut)[layer, : held_out_snapshot(cut)].sum()
    if layers <= _MOST_LAYERS_WITH_OWN_MODELS and positives >= _POSITIVES_FOR_OWN_MODEL:
        return (layer,)
    return tuple(range(layers))


def model_for(cut: Cut, layer: int) -> Model:
    return models_of(cut, [layers_sharing_model(cut, layer)])[0]


def models_of(cut: Cut, groups: Sequence[Group]) -> list[Model]:
    """Each group's model. Those still to be trained share the work on their snapshots."""

    def train(new: list[Group]) -> list[Model]:
        contexts = [[context_of(cut, layer) for layer in group] for group in new]
        return fit(gather(cut, contexts, held_out_snapshot(cut)), cut.settings.seed)

    return cut.remember_each("model", groups, train)


def features_at(cut: Cut, layer: int) -> Features:
    return cut.remember(("features", layer), lambda: Features(cut, context_of(cut, layer)))


def _positives(cut: Cut) -> Ints:
    """[layer, snapshot]: how many links could have been forecast."""
    history = cut.history
    return cut.remember(
        ("positives",),
        lambda: np.array(
            [
                np.bincount(forecastable(history, layer).snapshot, minlength=history.snapshots)
                for layer in range(len(history.layers))
            ]
        ),
    )
