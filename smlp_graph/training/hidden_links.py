"""Trains on a network without times. An example is a link that is hidden from the features."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Flags, Floats, Ints, is_among, split_keys, unordered_keys
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.config import Config
from smlp_graph.feedback import step
from smlp_graph.graph.hiding import FOLDS, mirrors_of, with_hidden
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.models.protocol import FEWEST_POSITIVES, Model, TrainingSet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.training.calibrated_model import CalibratedModel
from smlp_graph.training.calibration import platt_scaling, scored_lists
from smlp_graph.training.examples import sample_training_sets
from smlp_graph.training.pipeline import fit_models
from smlp_graph.training.split import Group, TemporalSplit

_ENOUGH_POSITIVES = 20_000
_CALIBRATING_FOLDS = 2


class _HiddenLinksSplit(TemporalSplit):
    """The first snapshot has the visible links, and the second has the hidden ones."""

    hides_links = True

    def __init__(self, graph: TemporalGraph, config: Config) -> None:
        super().__init__(graph, config)
        self.held_out, layers = [1], range(len(graph.layers))
        self.positives = np.array([[0, len(self.future(layer, 1))] for layer in layers])

    def is_open(self, layer: int, xs: Ints, ys: Ints) -> Flags:
        """Both ways are hidden together, so a visible link either way would give the label away."""
        visible = self.multiplex.during(layer, 0, 1).undirected_keys()
        return ~is_among(unordered_keys(xs, ys), visible)


def why_untrainable(graph: TemporalGraph) -> str | None:
    """Only a link between players who have others can be hidden and still be found."""
    layers = graph.multiplex.at(0)
    pairs = np.concatenate([links.undirected_keys() for links in layers])
    degrees = np.bincount(np.concatenate(split_keys(pairs)))
    findable = int((np.minimum(*(degrees[end] for end in split_keys(pairs))) > 1).sum())
    if findable >= FEWEST_POSITIVES:
        return None
    return (
        f"training without times needs {FEWEST_POSITIVES} linked pairs of players who have other "
        f"links too; here there are {findable}"
    )


def train_by_hiding(
    split: TemporalSplit, state: CutoffState, ids: dict[Group, str], new_model: Callable[[], Model]
) -> list[CalibratedModel]:
    """As `train`. The `state` has all the links."""
    related = [[state.summary.related_layers(layer) for layer in group] for group in ids]
    counts = [_folds_to_fit_on(split, group) for group in ids]
    gathered: list[list[TrainingSet]] = [[] for _ in ids]
    with one_blas_thread():
        for number, fold in enumerate(_folds(split, range(max(counts)))):
            for examples, layers, count in zip(gathered, related, counts, strict=True):
                if number < count and any(fold.positives[own.layer].any() for own in layers):
                    examples += sample_training_sets(fold, [layers], share_of_negatives=1 / count)
        models = fit_models(list(map(TrainingSet.joined, gathered)), new_model, split.config.seed)
        with step("Calibrating"):
            calibrations = _calibrate(split, models, related)
    trained = zip(ids.values(), related, models, calibrations, strict=True)
    return [CalibratedModel.trained_on(split, *own) for own in trained]


def _folds_to_fit_on(split: TemporalSplit, group: Group) -> int:
    each = min(
        sum(split.multiplex.sizes[layer] for layer in group) / FOLDS, split.most_per_snapshot
    )
    return min(math.ceil(split.effort * _ENOUGH_POSITIVES / each), FOLDS - _CALIBRATING_FOLDS)


def _folds(split: TemporalSplit, numbers: range) -> Iterator[_HiddenLinksSplit]:
    """Each layer's pairs are dealt into folds, and a pair is hidden in one of them."""
    layers, seed = split.multiplex.at(0), split.config.seed
    rng = np.random.default_rng(seed)
    dealt = [rng.permutation(links.undirected_keys()) for links in layers]
    for layer in range(len(layers)):
        dealt[layer] = dealt[min([layer, *mirrors_of(layers, layer)])]
    for number in numbers:
        hidden = [np.sort(keys[number::FOLDS]) for keys in dealt]
        if any(map(len, hidden)):
            config = replace(
                split.config, seed=int(np.random.default_rng([seed, number]).integers(2**31))
            )
            yield _HiddenLinksSplit(with_hidden(split.graph, layers, hidden), config)


def _calibrate(
    split: TemporalSplit, models: Sequence[Model], related: Sequence[Sequence[RelatedLayers]]
) -> list[tuple[float, float]]:
    lists: list[list[tuple[Floats, Flags]]] = [[(np.zeros(0), np.zeros(0, bool))] for _ in models]
    for fold in _folds(split, range(FOLDS - (1 if split.is_large else _CALIBRATING_FOLDS), FOLDS)):
        state = fold.last_state()
        for own, model, layers in zip(lists, models, related, strict=True):
            own += scored_lists(fold, state, model, layers)
    joined = (map(np.concatenate, zip(*own, strict=True)) for own in lists)
    return [
        platt_scaling(scores, hidden, loss_of=_loss_if_links_are_missing)
        for scores, hidden in joined
    ]


def _loss_if_links_are_missing(logits: Floats, is_hidden: Flags) -> tuple[Floats, Floats]:
    """The log loss and its derivative, where the links that really are missing pass for negatives.

    If a tenth are missing, nine are hidden for every ten of those. So where a pair is missing with
    probability p, the odds that a pair like it is a hidden one are 0.9 p.
    """
    odds = (1 - 1 / FOLDS) * expit(logits)
    losses = np.log1p(odds) + is_hidden * np.logaddexp(0, -logits)
    return losses, expit(-logits) * (odds / (1 + odds) - is_hidden)
