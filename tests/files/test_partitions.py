from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph.files.staging import spool
from tests.support import AWKWARD_TEXT, event_rows

COLUMNS = "source", "target", "time", "layer", "weight"
# Neo4j's node ids need not fit in 32 bits, nor follow the order of creation.
NODES = {player: 2**40 - 2**33 * place for place, player in enumerate(AWKWARD_TEXT)}


@given(st.lists(event_rows(AWKWARD_TEXT, most=12), min_size=1, max_size=4), st.integers(1, 50))
def test_each_player_is_numbered_once_and_each_key_is_in_one_partition(chunks, rows_each):
    enrolled, members, found = [], [], []

    def number(roster):
        enrolled.extend(roster.ids)
        members.extend((name, roster.ids[p]) for name, own in roster.by_layer.items() for p in own)
        return np.array([NODES[player] for player in roster.ids])

    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_ROWS_PER_PARTITION", rows_each)
        events = spool.Spool(Path(folder))
        for rows in chunks:
            table = dict(zip(COLUMNS, zip(*rows, strict=True), strict=True))
            ones = {"weight": np.ones(len(rows)), "count": np.ones(len(rows), dtype=np.int64)}
            events.add(pa.table(table | ones))
        for partition in events.partitions(number):
            for layer, unmerged in partition.items():
                own = unmerged.merged()
                keys = zip(own.source, own.target, own.time, strict=True)
                found += [((*key, layer), n) for key, n in zip(keys, own.rows, strict=True)]

    rows = [row for chunk in chunks for row in chunk]
    expected = Counter((NODES[x], NODES[y], time, layer) for x, y, time, layer, _ in rows)
    assert sorted(found) == sorted(expected.items())
    assert sorted(enrolled) == sorted({player for row in rows for player in row[:2]})
    assert sorted(members) == sorted({(row[3], player) for row in rows for player in row[:2]})
