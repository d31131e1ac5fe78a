import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph.api.loading import opened
from smlp_graph.graph.attributes import DATED
from tests.files.samples import SAMPLES
from tests.support import DAY, INPUTS, NEW_YEAR, read

#: 2009-03-01T00:00:00Z
MARCH = 1_235_865_600


def times_of(source, zero=0, unit=1):
    """By pair, each time with its weight unless that is 1."""
    found = {}
    for _, x, y, time, weight, _ in read(source):
        step = (time - zero) / unit
        found.setdefault(x + y, []).append(step if weight == 1 else (step, weight))
    return found


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("weights_by_timestamp.gexf", {"ab": [(2019, 3), (2021, 7)], "bc": [(2020, 4)]}),
        ("slices", {"ab": [2019], "bc": [2020], "ca": [2021]}),
        ("intervals_list.gexf", {"ab": [1, 2, 5, 6], "bc": [3, 4]}),
    ],
)
def test_numbered_times(name, expected):
    assert times_of(INPUTS / name) == expected


def test_a_missing_bound_is_the_files_own():
    assert times_of(INPUTS / "start_without_end.gexf", MARCH, DAY) == {
        "ab": [0, 1, 2, 3],
        "ac": [3],
    }
    assert times_of(INPUTS / "end_without_start.gexf", MARCH, DAY)["bc"] == [0, 1, 2]


def test_the_graphs_zone():
    found = times_of(INPUTS / "graph_timezone.gexf", NEW_YEAR + 10 * DAY, 3600)
    assert found == {"ab": [2], "bc": [26]}


def test_edges_live_with_their_nodes_and_values_change(write):
    file = write(SAMPLES["weights.gexf"])
    assert times_of(file) == {"ab": [2, 3, 4, 5, 6], "bc": [(1, 3), (2, 7), (4, 7)], "ca": [3, 5]}
    with opened(file, {}) as (log, _):
        dated = json.loads(log.players[0].by_id["a"][DATED])
    assert dated == {"rank": [[2_000_000, 1], [4_000_000, 2]]}


SPELLS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 5)), min_size=1, max_size=4)


@given(SPELLS, st.dictionaries(st.integers(0, 25), st.integers(2, 9), min_size=1, max_size=4))
def test_each_step_has_the_weight_last_given(tmp_path_factory, spells, weights):
    file = tmp_path_factory.getbasetemp() / "spells.gexf"
    file.write_text(
        '<gexf><graph><edges><edge source="a" target="b" weight="99" start="30"><spells>'
        + "".join(f'<spell start="{start}" end="{start + length}"/>' for start, length in spells)
        + "</spells><attvalues>"
        + "".join(f'<attvalue for="weight" value="{w}" start="{t}"/>' for t, w in weights.items())
        + "</attvalues></edge></edges></graph></gexf>"
    )
    steps = sorted({t for start, length in spells for t in range(start, start + length + 1)})
    expected = [
        (t, weights.get(max((s for s in weights if s <= t), default=None), 1), 1) for t in steps
    ]
    assert [event[3:] for event in read(file)] == expected
