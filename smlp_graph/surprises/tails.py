"""How far a count can exceed its mean: a Burr distribution, whose tail is a power law.

A negative binomial fits the bulk of real people's counts, and calls their daily bursts impossible.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from smlp_graph.activity.intervals import FittedCounts
from smlp_graph.compute.arrays import Floats, Ints

#: [scale, shape or lightness of the tail, term]: the coefficients of their logarithms where the
#: examples say little. The scale is then about the mean, and the tail falls as the third power.
_PRIOR = np.array([[0.5, 1.0, 0.0], [0.0, 0.0, 0.0], [1.1, 0.0, 0.0]])
# The precisions of the priors: of those coefficients, and of a group's departure from them.
_PULL_OF_PRIOR, _PULL_OF_ALL_GROUPS = 2.0, 8.0
#: Examples whose means have logarithms this close are counted together.
_GRAIN = 0.25
_LEAST_MEAN = 0.01
# No number of examples shows that a far larger count cannot happen.
_LIGHTEST = np.log(12)


@dataclass(frozen=True, eq=False)
class BurrTail:
    """For a count K: P(K ≥ k) = (1 + (k / s)^c / a)^−a.

    The logarithms of the scale s, the shape c and the tail's lightness a depend on the group,
    and on the logarithm of the mean that a model gave.
    """

    #: [group, parameter, term].
    coefficients: Floats

    @classmethod
    def fit(cls, examples: FittedCounts) -> "BurrTail":
        """By maximum likelihood, with each group drawn towards all."""
        # Imported here, since it takes a third of a second.
        from scipy.optimize import minimize

        group, terms, counts, weights = _tallied(examples)
        shape = (examples.groups + 1, *_PRIOR.shape)
        pulls = np.append(_PULL_OF_PRIOR, np.full(examples.groups, _PULL_OF_ALL_GROUPS))
        # In these units the loss curves about alike in every direction, so few steps are needed.
        sizes = np.bincount(group, weights, examples.groups)
        units = (pulls + np.append(sizes.sum(), sizes) / 4)[:, None, None] ** -0.5

        def coefficients(departures: Floats) -> Floats:
            return np.asarray(_PRIOR + departures[0] + departures[1:])

        def loss(scaled: Floats) -> tuple[float, Floats]:
            departures = scaled.reshape(shape) * units
            logs = np.einsum("npt,nt->pn", coefficients(departures)[group], terms)
            likelihoods, slopes = _log_likelihood(counts, logs)
            by_group = np.zeros(departures[1:].shape)
            np.add.at(by_group, group, np.einsum("pn,nt->npt", slopes * weights, terms))
            of_prior = pulls[:, None, None] * departures
            gradient = of_prior - np.concatenate([by_group.sum(axis=0, keepdims=True), by_group])
            value = (of_prior * departures).sum() / 2 - likelihoods @ weights
            return value, (gradient * units).ravel()

        start, options = np.zeros(shape).ravel(), {"ftol": 1e-6}
        best = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
        return cls(coefficients(best.reshape(shape) * units))

    def at_least(self, group: int, counts: Floats, means: Floats) -> Floats:
        logs = self.coefficients[group] @ _terms(_log(means)).T
        return np.asarray(np.exp(_log_survival(counts, logs)[0]))


def _log(means: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(means, _LEAST_MEAN)), dtype=float)


def _terms(log_means: Floats) -> Floats:
    """[example, term]: a line that may bend at a mean of 1."""
    return np.column_stack([np.ones(len(log_means)), log_means, np.minimum(log_means, 0)])


def _tallied(examples: FittedCounts) -> tuple[Ints, Floats, Floats, Floats]:
    """The group, terms, count and weight of each kind of example. Most are alike."""
    rounded = np.rint(_log(examples.means) / _GRAIN) * _GRAIN
    weights = pd.Series(examples.weights, dtype=float)
    sums = weights.groupby([examples.group, rounded, examples.counts]).sum()
    group, log_means, counts = (sums.index.get_level_values(n).to_numpy() for n in range(3))
    return group.astype(int), _terms(log_means), counts.astype(float), sums.to_numpy()


def _log_survival(counts: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """log P(K ≥ count), and its derivatives by the three `logs`."""
    log_scale, log_shape = logs[0], np.clip(logs[1], -5, 5)
    log_lightness = np.clip(logs[2], -5, _LIGHTEST)
    shape, lightness = np.exp(log_shape), np.exp(log_lightness)
    log_power = shape * (np.log(np.maximum(counts, 1)) - log_scale)
    value = -lightness * np.logaddexp(0, log_power - log_lightness)
    pull = lightness * expit(log_power - log_lightness)
    slopes = [pull * shape, -pull * log_power, (value + pull) * (logs[2] < _LIGHTEST)]
    return value * (counts > 0), np.array(slopes) * (counts > 0)


def _log_likelihood(counts: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """log P(K = count), and its derivatives."""
    (reached, slopes), (passed, next_slopes) = (_log_survival(counts + n, logs) for n in (0, 1))
    stops_here = np.maximum(-np.expm1(passed - reached), 1e-12)
    gradient = slopes + (slopes - next_slopes) * (1 - stops_here) / stops_here
    return reached + np.log(stops_here), gradient
