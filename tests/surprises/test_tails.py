import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from smlp_graph.activity.intervals import FittedCounts
from smlp_graph.surprises.tails import BurrTail, _log_likelihood


def fitted(*groups, mean):
    counts = np.concatenate(groups).astype(float)
    group = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    ones = np.ones(len(counts))
    return BurrTail.fit(FittedCounts(counts, mean * ones, ones, group, len(groups)))


def test_it_recovers_the_tail_of_a_burr_distribution():
    truth, counts = stats.burr12(c=1.5, d=2, scale=6), np.array([0.0, 1, 5, 30, 200])
    tail = fitted(np.floor(truth.rvs(30_000, random_state=0)), mean=4)
    assert tail.at_least(0, counts, np.full(5, 4.0)) == pytest.approx(truth.sf(counts), rel=0.25)


def test_a_count_that_is_strange_among_steady_people_is_not_among_bursty_ones():
    rng = np.random.default_rng(0)
    steady, bursty = rng.poisson(3, 20_000), rng.poisson(rng.lognormal(0, 1.5, 20_000))
    tail, asked = fitted(steady, bursty, mean=3), (np.array([40.0]), np.array([3.0]))
    assert tail.at_least(0, *asked) < 1e-9
    assert tail.at_least(1, *asked) == pytest.approx([(bursty >= 40).mean()], rel=0.3)


def test_without_examples_the_tail_is_heavy():
    tail = fitted([], mean=3).at_least(0, np.array([30.0, 1e12]), np.full(2, 3.0))
    assert tail[0] > 0.01 and tail[1] > 0


@pytest.mark.parametrize("count", [0.0, 1.0, 17.0])
def test_the_gradient_is_that_of_the_likelihood(count):
    def likelihood(logs):
        return _log_likelihood(np.array([count]), logs[:, None])

    logs = np.array([1.2, 0.3, 0.8])
    numeric = approx_fprime(logs, lambda own: likelihood(own)[0][0])
    assert likelihood(logs)[1][:, 0] == pytest.approx(numeric, abs=1e-5)
