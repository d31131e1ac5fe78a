"""A generalised linear model with boosted trees on top, for a chance or for a count.

The linear part carries on a little past the examples, as counts do. The trees bend it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit

from smlp_graph.compute.archive import Contents
from smlp_graph.compute.arrays import Flags, Floats, Ints, Unsigned
from smlp_graph.models.bins import Bins
from smlp_graph.models.boosting import grow_tree
from smlp_graph.models.trees import Trees

#: Logistic or Poisson regression.
Family = Literal["binomial", "poisson"]

_RIDGE, _RIDGE_OF_INTERCEPT = 30.0, 0.1
_MOST_NEWTON_STEPS = 25
_ROUNDS, _RATE, _LEAVES = 100, 0.15, 16
# Rounds without a gain on the held-out examples, after which boosting stops.
_PATIENCE = 15
# The compiler vectorises over so many features at a time.
_LANES = 32


class GlmExamples(NamedTuple):
    #: [feature, example].
    features: Floats
    #: One of weight 1 counts as one observation.
    weights: Floats
    #: The trees are not grown on these, and are kept only while they help them.
    is_held_out: Flags

    def take(self, which: Flags) -> "GlmExamples":
        return GlmExamples._make(np.compress(which, column, axis=-1) for column in self)


@dataclass(frozen=True, eq=False)
class BoostedGlm:
    family: Family
    #: The features' means, and the coefficients of their distances from those.
    centres: Floats
    coefficients: Floats
    intercept: float
    bins: Bins
    trees: Trees
    #: No mean is higher. Far from the examples, the exponential would be wildly wrong.
    ceiling: float

    @classmethod
    def fit(cls, family: Family, examples: GlmExamples, labels: Floats, seed: int) -> "BoostedGlm":
        features, weights, is_held_out = examples
        shares = (weights / weights.sum()).astype(np.float32)
        centres = features @ shares
        design = np.pad(features - centres[:, None], ((0, 1), (0, 0)), constant_values=1)
        scales = np.sqrt(design[:-1] ** 2 @ shares) + np.float32(1e-3)
        design[:-1] /= scales[:, None]
        solution, weights = _ridge_regression(family, design, labels, weights)

        bins = Bins.fitted_to([features])
        binned = _BinnedExamples(bins.of(features), labels, weights, solution @ design)
        rng = np.random.default_rng(seed)
        trees = _boost(family, bins, binned.take(~is_held_out), binned.take(is_held_out), rng)
        linear = centres, solution[:-1] / scales, float(solution[-1])
        return cls(family, *linear, bins, trees, ceiling=2 * float(labels.max()) + 1)

    @classmethod
    def unpacked(cls, contents: Contents) -> "BoostedGlm":
        """From `packed`, as the cache kept it."""
        tables: Contents = {"bins": Bins(contents["bins"]), "trees": Trees._make(contents["trees"])}
        return cls(**contents | tables)

    def packed(self) -> Contents:
        return vars(self) | {"bins": self.bins.edges}

    def predict(self, features: Floats) -> Floats:
        """The chance, or the mean count."""
        linear = self.coefficients @ (features - self.centres[:, None]) + self.intercept
        scores = linear + self.trees.predict(self.bins.of(features))
        return np.minimum(_mean(self.family, scores), self.ceiling)

    def contributions(self, features: Floats, group_of_feature: Sequence[int]) -> Floats:
        """[example, group]: how far each group moved the log-odds, or the count's logarithm."""
        groups = np.array(group_of_feature)
        of_leaves = self.trees.contributions_of_leaves(group_of_feature)
        by_group = self.coefficients * (groups == np.arange(groups.max() + 1)[:, None])
        linear = by_group @ (features - self.centres[:, None])
        return np.asarray(linear.T + self.trees.contributions(self.bins.of(features), of_leaves))


def _mean(family: Family, scores: Floats) -> Floats:
    return np.asarray(expit(scores) if family == "binomial" else np.exp(np.minimum(scores, 30)))


def _variance(family: Family, means: Floats) -> Floats:
    return means * (1 - means) if family == "binomial" else means


def _loss(family: Family, scores: Floats, labels: Floats, weights: Floats) -> float:
    """The negative log-likelihood, but for a constant."""
    scores = scores.astype(float)
    cumulants = np.logaddexp(0, scores) if family == "binomial" else _mean(family, scores)
    return float((cumulants - labels * scores) @ weights)


def _overdispersion(labels: Floats, means: Floats, weights: Floats) -> float:
    """How many times Poisson's their variance is. Tiny means are kept from ruling the estimate."""
    weights = weights / (1 + means)
    return max(float((labels - means) ** 2 @ weights / (means @ weights)), 1)


def _ridge_regression(
    family: Family, design: Floats, labels: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """By Newton's method. Bursty counts are less evidence, so their weights come back lowered.

    The last row of `design` is the intercept's, which is drawn towards the labels' smoothed mean.
    """
    smoothed = (labels @ weights + 0.5) / (weights.sum() + 1)
    prior, penalties = np.zeros(len(design)), np.full(len(design), _RIDGE)
    prior[-1] = logit(smoothed) if family == "binomial" else np.log(smoothed)
    penalties[-1] = _RIDGE_OF_INTERCEPT
    solution, evidence = prior, weights

    def objective(solution: Floats) -> float:
        loss = _loss(family, solution.astype(np.float32) @ design, labels, evidence)
        return loss + float(penalties @ (solution - prior) ** 2) / 2

    for _ in range(_MOST_NEWTON_STEPS):
        means = _mean(family, (solution.astype(np.float32) @ design).astype(float))
        if family == "poisson":
            evidence = weights / _overdispersion(labels, means, weights)
        gradient = design @ (evidence * (means - labels)).astype(np.float32)
        gradient = gradient + penalties * (solution - prior)
        rooted = design * np.sqrt(evidence * _variance(family, means)).astype(np.float32)
        change = np.linalg.solve(rooted @ rooted.T + np.diag(penalties), gradient)
        before = objective(solution)
        while objective(solution - change) > before and np.abs(change).max() > 1e-6:
            change /= 2
        solution = solution - change
        if change @ gradient < 0.5:
            break
    return solution.astype(np.float32), evidence


class _BinnedExamples(NamedTuple):
    #: [feature, example].
    bins: Unsigned
    labels: Floats
    weights: Floats
    #: Those of the model so far.
    scores: Floats

    def take(self, which: Flags) -> "_BinnedExamples":
        numbers = (column[which].astype(np.float32) for column in self[1:])
        return _BinnedExamples(np.compress(which, self.bins, axis=1), *numbers)


def _boost(
    family: Family,
    bins: Bins,
    fitted: _BinnedExamples,
    held_out: _BinnedExamples,
    rng: np.random.Generator,
) -> Trees:
    features, trees = len(fitted.bins), Trees.blank(_ROUNDS, _LEAVES)
    # A feature that fills a spare lane is tried at a second threshold.
    columns: Ints = np.resize(np.arange(features), math.ceil(features / _LANES) * _LANES)
    by_example, choices = np.ascontiguousarray(fitted.bins[columns].T), bins.thresholds[columns]
    losses = [_loss(family, held_out.scores, held_out.labels, held_out.weights)]
    for number in range(_ROUNDS):
        means, tree = _mean(family, fitted.scores), trees.only(number)
        gradients = fitted.weights * (means - fitted.labels)
        curvatures = fitted.weights * _variance(family, means)
        thresholds = (rng.random((2 * _LEAVES, len(columns))) * choices).astype(np.uint8)
        grow_tree(by_example, gradients, curvatures, columns, thresholds, _RATE, tree)
        for examples in (fitted, held_out):
            examples.scores[:] += tree.predict(examples.bins)
        losses.append(_loss(family, held_out.scores, held_out.labels, held_out.weights))
        if number - np.argmin(losses) >= _PATIENCE:
            break
    return Trees._make(table[: np.argmin(losses)] for table in trees)
