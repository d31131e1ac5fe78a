import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from smlp_graph.compute.selection import best_per_source, keep_best


def rows_of(values):
    """Few distinct values, so that many tie."""
    return st.lists(st.lists(st.sampled_from(values), max_size=30), min_size=1, max_size=4)


def best_places(row, most, floor):
    ranked = sorted(range(len(row)), key=lambda place: -row[place])
    return [place for place in ranked if row[place] > floor][:most]


@given(rows_of([-1.0, 0.0, 0.5, 1.0, 2.0, 3.0, 7.0]), st.data())
def test_keep_best_equals_sorting_each_row(rows, data):
    most = [data.draw(st.integers(0, 12)) for _ in rows]
    dense = np.array([row + [0.0] * (30 - len(row)) for row in rows])
    expected = np.zeros_like(dense)
    for row, own, count in zip(dense, expected, most, strict=True):
        places = best_places(row, count, 0)
        own[places] = row[places]
    np.testing.assert_array_equal(keep_best(csr_array(dense), np.array(most)).toarray(), expected)


@given(rows_of([-np.inf, -2.0, 0.0, 0.5, 1.0, 3.0]), st.integers(1, 12))
def test_best_per_source_equals_sorting_each_source(rows, most):
    sizes = list(map(len, rows))
    expected = [
        sum(sizes[:source]) + place
        for source, row in enumerate(rows)
        for place in best_places(row, most, -np.inf)
    ]
    sources = np.repeat(np.arange(len(rows)), sizes)
    assert best_per_source(sources, np.concatenate(rows), most).tolist() == expected
