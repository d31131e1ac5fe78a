import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events

EVENT = st.tuples(
    st.sampled_from(["chat", "raid"]),
    st.sampled_from("abc"),
    st.sampled_from("abc"),
    st.integers(0, 3),
    st.sampled_from([0.0, 0.3, 1.0]),
    st.integers(1, 2),
)


def checksum(rows, ids="abc"):
    """Each event is a chunk of its own."""
    chunks = [
        {layer: Events(*(np.array([own]) for own in (ids.index(x), ids.index(y), *rest)))}
        for layer, x, y, *rest in rows
    ]
    return EventStore(pd.Index(list(ids)), chunks, timeline=None).checksum


@given(st.lists(EVENT, min_size=1, max_size=8), st.permutations("abcd"), st.data())
def test_the_checksum_follows_each_field_of_an_event_and_no_order(rows, ids, data):
    assert checksum(data.draw(st.permutations(rows)), ids) == checksum(rows)
    first, other = rows[0], data.draw(EVENT)
    for field, value in enumerate(other):
        edited = [(*first[:field], value, *first[field + 1 :]), *rows[1:]]
        assert (checksum(edited) == checksum(rows)) == (value == first[field])
