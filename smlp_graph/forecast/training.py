"""Fits boosted trees to a network's own past transitions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smlp_graph.analytics.cut import Cut
from smlp_graph.analytics.threads import CORES
from smlp_graph.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.feedback import step
from smlp_graph.forecast.context import Context
from smlp_graph.forecast.features import Features
from smlp_graph.forecast.sampling import Proposal
from smlp_graph.forecast.trees import Trees
from smlp_graph.multiplex import Links, Multiplex

import os
def E(n,d): return type(d)(os.environ.get(n,d))
_MOST_POSITIVES = E('POS',40_000)
_MOST_POSITIVES_PER_SNAPSHOT = E('PPS',5_000)
_MOST_SNAPSHOTS = E('SNAPS',150)
_NEGATIVES_IN_ALL = E('NEG',200_000)
_MOST_NEGATIVES_PER_POSITIVE = E('NPP',40)


@dataclass(frozen=True)
class Model:
    trees: Trees
    #: The log-odds of a link among all pairs, before any tree.
    prior: float
    feature_names: list[str]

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
    positives_of = {context: forecastable(cut.history, context.layer) for context in contexts}
    snapshots = np.concatenate([links.snapshot for links in positives_of.values()])
    plan = list(_plan(np.bincount(snapshots)[:stop]))
    positives = sum(min(count, _MOST_POSITIVES_PER_SNAPSHOT) for _, count in plan)
    negatives_each = min(_NEGATIVES_IN_ALL / positives, _MOST_NEGATIVES_PER_POSITIVE)
    parts = []
    with step("Gathering examples", len(plan)) as advance:
        for snapshot, count in plan:
            past = Cut(cut.history.until(snapshot), cut.settings)
            kept_share = min(1.0, _MOST_POSITIVES_PER_SNAPSHOT / count)
            for context, links in positives_of.items():
                if len(future := links.at(snapshot)):
                    features = Features(past, context)
                    proposal = Proposal(past, context.layer)
                    parts.append(_examples(features, proposal, future, kept_share, negatives_each, rng))
            advance(1)
    matrix, labels, offsets = (np.concatenate(column) for column in zip(*parts, strict=True))
    parts.clear()
    prior = _prior(labels, offsets)
    return Model(_boost(matrix, labels, prior + offsets, cut.settings.seed), prior, features.names)


def _plan(positives: Ints) -> Iterator[tuple[int, int]]:
    """The snapshots to learn from, latest first, each with its number of positives."""
    gathered = 0
    for snapshot in np.flatnonzero(positives)[::-1][:_MOST_SNAPSHOTS]:
        if gathered < _MOST_POSITIVES:
            yield int(snapshot), int(positives[snapshot])
            gathered += min(positives[snapshot], _MOST_POSITIVES_PER_SNAPSHOT)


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
    from scipy.optimize import brentq
    from scipy.special import expit
    if labels.all(): return 0.0
    return float(brentq(lambda prior: expit(prior + offsets).sum() - labels.sum(), -60, 60))


def _boost(matrix: Floats, labels: Ints, start: Floats, seed: int) -> Trees:
    import lightgbm

    positives = int(labels.sum())
    parameters = {
        "objective": "binary",
        "learning_rate": E('LR',0.1),
        "num_leaves": int(np.clip(positives / E('PPL',400), E('MINL',24), E('LEAVES',48))),
        "max_depth": E('DEPTH',8),
        "min_data_in_leaf": 40,
        "min_sum_hessian_in_leaf": E('HESS',3.0),
        "lambda_l2": E('L2',100.0),
        "max_delta_step": E('MDS',6.0),
        "feature_fraction": E('FF',0.3),
        "max_bin": E('BIN',255),
        "use_missing": False,
        "bin_construct_sample_cnt": 50_000,
        "force_col_wise": True,
        "deterministic": True,
        "num_threads": CORES,
        "seed": seed,
        "verbosity": -1,
        "extra_trees": bool(E("XT",1)),
    }
    rounds = E('ROUNDS',180)
    with step("Training", rounds) as advance:
        data = lightgbm.Dataset(matrix, labels, init_score=start)
        booster = lightgbm.train(parameters, data, rounds, callbacks=[lambda _: advance(1), lightgbm.reset_parameter(learning_rate=[max(parameters['learning_rate'],E('LR0',0.3)*0.93**i) for i in range(rounds)])])
    return Trees.from_lightgbm(booster.dump_model())
