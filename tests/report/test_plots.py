import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.dates import num2date

from smlp_graph import plots
from smlp_graph.report.plots.accuracy import FEWEST_IN_A_BIN, merged_bins


def marks(starts):
    table = pd.DataFrame({"layer": "raid", "snapshot": 1, "start": starts, "links": 1})
    (axes,) = plots.activity(table).axes
    return axes, [text.get_text() for text in axes.get_xticklabels()]


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        (["2009-12-31T05:00:00Z", "2010-01-01T05:00:00Z"], ["31 Dec\n2009", "1 Jan\n2010"]),
        (["2024-03-31T00:00:00Z", "2024-04-01T00:00:00+01:00"], ["31 Mar\n2024", "1 Apr"]),
        (["1600-02-01T00:00:00Z"], ["1 Feb\n1600"]),
        (
            [f"{year}-01-01T00:00:00Z" for year in range(1900, 1904)],
            ["1900", "1901", "1902", "1903"],
        ),
        (
            ["2024-01-01T22:00:00+09:00", "2024-01-02T01:00:00+09:00"],
            ["22:00\n1 Jan 2024", "23:00", "00:00\n2 Jan 2024", "01:00"],
        ),
    ],
)
def test_the_axis_has_local_dates(starts, expected):
    axes, labels = marks(starts)
    assert labels == expected
    assert f"{num2date(axes.lines[0].get_xdata()[0]):%Y-%m-%d}" == starts[0][:10]


def test_steps_stand_at_their_own_numbers():
    axes, _ = marks(["1990", "1995"])
    assert list(axes.lines[0].get_xdata()) == [1990, 1995] and axes.get_xlabel() == "Step"


@given(st.lists(st.tuples(st.integers(0, 90), st.floats(0, 1)), min_size=10, max_size=10))
def test_merged_bins_lose_no_case_and_none_is_thin(drawn):
    bins = np.array(
        [
            (count, count * (at + 0.5) / 10, int(count * hit))
            for at, (count, hit) in enumerate(drawn)
        ]
    )
    merged = merged_bins(bins)
    np.testing.assert_allclose(merged.sum(axis=0), bins.sum(axis=0))
    assert (merged[:, 0] >= min(FEWEST_IN_A_BIN, bins[:, 0].sum())).all()
    assert (np.diff(merged[:, 1] / merged[:, 0]) > 0).all()


def test_a_lucky_few_do_not_swing_the_calibration():
    evaluation = pd.DataFrame()
    bins = [[1000, 20, 20], [57, 9, 8], [2, 1.1, 0], [1, 0.9, 1]]
    evaluation.attrs["curves"] = json.dumps({"calibration": {"raid": bins}})
    curve = plots.calibration(evaluation).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_xydata(), [[0.02, 0.02], [11 / 60, 9 / 60]])


def test_methods_have_the_interval_of_mrr_and_only_leaders_have_colour():
    evaluation = pd.DataFrame(
        {"layer": "raid", "method": ["a", "b", "c"], "auroc": [0.7, 0.8, 0.9]}
        | {"mrr": [0.5, 0.4, 0.1], "mrr_low": [0.3, 0.35, 0], "mrr_high": [0.7, 0.45, 0.2]}
    )
    evaluation.attrs["leaders"] = {"raid": ["a", "b"]}
    ranks = plots.methods(evaluation, "raid", colours={"raid": "red"}).axes[0]
    intervals = [own[:, 0].tolist() for own in ranks.collections[0].get_segments()]
    assert intervals == [[0, 0.2], [0.35, 0.45], [0.3, 0.7]]
    assert [bar.get_facecolor() == (1, 0, 0, 1) for bar in ranks.patches] == [False, True, True]
