"""What version 1 stored must open, whole, in every later release. Never edit the fixture."""

import pytest

from tests.support import ROOT, change, frame


@pytest.fixture
def stored(connection):
    change(
        connection, (ROOT / "tests" / "fixtures" / "schema-1.cypher").read_text(encoding="utf-8")
    )
    network = connection.network("schema-1")
    yield network
    network.drop()


def test_everything_in_it_is_still_there(connection, stored, tmp_path):
    info = stored.info()
    assert info[["layer", "events", "players"]].to_numpy().tolist() == [
        ["gift giving", 5, 4],
        ["raid", 2, 3],
    ]
    assert [info.attrs[key] for key in ("snapshots", "snapshot", "origin")] == [
        2,
        "1d",
        "2024-01-01T00:00:00Z",
    ]
    assert stored.table()["weight"].sum() == 8.5
    assert stored.table("players").set_index("id").loc["007", "name"] == "Ada"
    assert stored.query("top-predictions", layer="raid")[["source", "target"]].to_numpy().tolist()[
        0
    ] == ["c", "d"]
    assert len(stored.predictions()) == 4 and len(stored.query("layer-signs")) == 1
    stored.report(tmp_path / "report.html")
    assert "Only recency was tested" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert stored.signs().attrs["hostile"] == ["raid"]

    summary = connection.load(frame([("c", "d", 1, "raid"), ("c", "d", 2, "raid")]), "schema-1")
    assert (summary.created, summary.unchanged) == (1, 1)
    assert list(stored.verify()["hits"]) == [1]
