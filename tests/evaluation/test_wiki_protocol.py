import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import wiki
from smlp_graph import analyze


def edits(rows):
    table = pd.DataFrame(rows, columns=["source", "target", "time"])
    return table.assign(time=pd.to_datetime(table["time"], unit="s", utc=True))


def ranks(seen, asked, method, every=None):
    forecaster = analyze(seen, snapshot="1h").fit(method=method, start="latest")
    pages = pd.Index(pd.concat([seen, asked])["target"].unique())
    return np.concatenate(list(wiki.ranks_in_turn(forecaster, seen, asked, pages, every)))


def test_a_query_sees_every_earlier_edit_of_its_user_and_never_its_own():
    seen = edits([("u", "p", 0), ("v", "q", 1), ("v", "r", 2), ("v", "s", 3)])
    asked = edits([("u", "q", 10), ("u", "q", 11), ("u", "r", 12), ("u", "s", 12)])
    # First q ties with r and s, behind p. Then it ties with p. At last r and s are no rivals.
    assert ranks(seen, asked, "edgebank").tolist() == [3, 1.5, 3, 3]


def test_with_a_slow_feed_a_query_sees_only_earlier_batches():
    seen = edits([("u", "p", 0), ("v", "q", 1), ("v", "r", 2), ("v", "s", 3)])
    asked = edits([("u", "q", 10), ("u", "q", 11), ("u", "r", 11), ("u", "r", 12)])
    # The first batch has three edits, since it does not split the second 11.
    assert ranks(seen, asked, "edgebank", every=2).tolist() == [3, 2.5, 2.5, 2]


def test_learned_cannot_find_pages_that_are_drawn_at_random():
    rng = np.random.default_rng(0)
    users, pages = rng.integers(400, size=1_650), rng.integers(50, size=1_650)
    rows = [(f"u{u}", f"p{p}", 40 * n) for n, (u, p) in enumerate(zip(users, pages, strict=True))]
    found = ranks(edits(rows[:1_500]), edits(rows[1_500:]), "learned")
    assert found.mean() == pytest.approx(25.5, abs=4)
