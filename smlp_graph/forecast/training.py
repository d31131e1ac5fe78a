"""Fits boosted trees to a network's own past transitions."""

import os
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from smlp_graph.analytics.cut import Cut
from smlp_graph.analytics.threads import CORES, in_pairs
from smlp_graph.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.errors import SmlpError
from smlp_graph.feedback import step
from smlp_graph.forecast.context import Context
from smlp_graph.forecast.features import Features
from smlp_graph.forecast.sampling import Proposal
from smlp_graph.forecast.trees import Trees
from smlp_graph.multiplex import Links, Multiplex

_MOST_POSITIVES = 40_000
_POSITIVES_PER_SNAPSHOT = (5_000, 20_000)
_MOST_SNAPSHOTS = 150
# Each (layer, snapshot) has a cost of its own, however few its links.
_MOST_CELLS = 2_000
_NEGATIVES_IN_ALL = 200_000
_MOST_NEGATIVES_PER_POSITIVE = 40
_ROUNDS = 180
_MOST_LINKS_FOR_THREADS = 2_000_000


@dataclass(frozen=True)
class Model:
    trees: Trees
    #: The log-odds of a link before any tree.
    prior: float

    def log_odds(self, features: Floats) -> Floats:
        return self.prior + self.trees.predict(features)


def forecastable(history: Multiplex, layer: int) -> Links:
    """The layer's links for which both players, and the layer, were known a snapshot before."""
    links, arrival = history.links[layer], history.player_arrival
    latest = np.maximum(arrival[links.source], arrival[links.target])
    return links[np.maximum(latest, history.layer_arrival[layer]) < links.snapshot]


def fit(cut: Cut, contexts: list[Context], stop: int) -> Model:
    """One model for all the `contexts`, from the latest snapshots before `stop`."""
    rng = np.random.default_rng([cut.settings.seed, stop])
    futures = [forecastable(cut.history, context.layer).during(0, stop) for context in contexts]
    # Each snapshot costs a pass over the whole history, so a big network takes more from fewer.
    links = sum(map(len, cut.history.links))
    most_each = np.clip(links // 100, *_POSITIVES_PER_SNAPSHOT)
    counts = np.array([np.bincount(future.snapshot, minlength=stop) for future in futures])
    positives = _cells_to_learn_from(counts, most_each, rng)
    in_snapshot = positives.sum(axis=0)
    kept = np.minimum(in_snapshot, most_each)
    negatives_each = min(_NEGATIVES_IN_ALL / kept.sum(), _MOST_NEGATIVES_PER_POSITIVE)

    def prepare(snapshot: int) -> list[tuple[Features, Proposal, Links]]:
        past = Cut(cut.history.until(snapshot), cut.settings)
        return [
            (Features(past, context), Proposal(past, context.layer), future.at(snapshot))
            for context, future, count in zip(
                contexts, futures, positives[:, snapshot], strict=True
            )
            if count
        ]

    # Two snapshots of a very large network do not fit in memory together.
    each = in_pairs if links <= _MOST_LINKS_FOR_THREADS else map
    parts = []
    snapshots = np.flatnonzero(kept).tolist()
    with step("Gathering examples", len(snapshots)) as advance:
        # Drawing stays on this thread, in order, so that the seed alone decides the examples.
        for snapshot, cells in zip(snapshots, each(prepare, snapshots), strict=True):
            share = kept[snapshot] / in_snapshot[snapshot]
            parts += [_examples(*cell, share, negatives_each, rng) for cell in cells]
            cells.clear()
            advance(1)
    matrix, labels, offsets = (np.concatenate(column) for column in zip(*parts, strict=True))
    parts.clear()
    prior = _prior(labels, offsets)
    return Model(_boost(matrix, labels, prior + offsets, cut.settings.seed), prior)


def _cells_to_learn_from(positives: Ints, most_each: int, rng: np.random.Generator) -> Ints:
    """The [layer, snapshot] counts, with 0 in all but a sample of the latest cells."""
    kept = np.minimum(positives.sum(axis=0), most_each)[::-1]
    is_recent = (np.cumsum(kept) - kept < _MOST_POSITIVES) & (
        np.cumsum(kept > 0) <= _MOST_SNAPSHOTS
    )
    positives = positives * is_recent[::-1]
    priority = positives / (1 - rng.random(positives.shape))
    return positives * (priority >= np.sort(priority, axis=None)[-_MOST_CELLS:][0])


def _examples(
    features: Features,
    proposal: Proposal,
    future: Links,
    kept_share: float,
    negatives_each: float,
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Floats]:
    """Features, labels, and the log of the factor by which sampling raised each pair's odds."""
    kept = future[rng.random(len(future)) < kept_share]
    draws = int(np.ceil(len(future) * kept_share * negatives_each))
    xs, ys = proposal.draw(draws, rng)
    unlinked = (xs != ys) & ~is_among(pair_keys(xs, ys), future.keys())
    xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
    order = np.argsort(pair_keys(xs, ys), kind="stable")
    xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)
    matrix = features.of(xs, ys)
    walk = matrix[:, features.names.index("paths.all-all.from_source")]
    return matrix, labels, np.log(kept_share / (draws * proposal.probability(xs, ys, walk)))


def _prior(labels: Ints, offsets: Floats) -> float:
    """The constant at which as many links are expected as there are, by bisection."""
    low, high = -50.0, 10.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if expit(middle + offsets).sum() < labels.sum() else (low, middle)
        )
    return low


def _boost(matrix: Floats, labels: Ints, start: Floats, seed: int) -> Trees:
    # OpenMP's threads spin while they wait. The default is long, and ruinous on a busy machine.
    os.environ.setdefault("GOMP_SPINCOUNT", "10000")
    try:
        import lightgbm
    except OSError as error:
        raise SmlpError(
            "LightGBM needs OpenMP: `brew install libomp` on macOS, or `apt install libgomp1`. "
            "Until then, --method smlp works."
        ) from error

    parameters = {
        "objective": "binary",
        "num_leaves": int(np.clip(labels.sum() / 400, 24, 48)),
        "max_depth": 8,
        "min_data_in_leaf": 40,
        "min_sum_hessian_in_leaf": 3.0,
        "lambda_l2": 100.0,
        "max_delta_step": 6.0,
        "feature_fraction": 0.3,
        # Random thresholds give smoother scores, and so better lists, than the best ones.
        "extra_trees": True,
        "use_missing": False,
        "feature_pre_filter": False,
        "bin_construct_sample_cnt": 50_000,
        # Together these make the model the same on any number of cores.
        "force_col_wise": True,
        "deterministic": True,
        # On few rows, threads spend longer waiting for each other than working.
        "num_threads": CORES if len(labels) > 50_000 else 1,
        "seed": seed % 2**31,
        "verbosity": -1,
    }
    # The odds of pairs span many orders of magnitude, which the first, larger steps cover.
    rates = [max(0.3 * 0.93**number, 0.1) for number in range(_ROUNDS)]
    with step("Training", _ROUNDS) as advance:
        callbacks = [lightgbm.reset_parameter(learning_rate=rates), lambda _: advance(1)]
        data = lightgbm.Dataset(matrix, labels, init_score=start)
        booster = lightgbm.train(parameters, data, _ROUNDS, callbacks=callbacks)
    return Trees.from_lightgbm(booster.dump_model())
