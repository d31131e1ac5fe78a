"""Zones, directions, kinds, spans and properties are stored, queried, exported and attached."""

import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from tests.support import INPUTS, assert_same, change, frame

LONDON = INPUTS / "dates_only_london_dst.csv"


def test_a_network_keeps_the_zone_that_it_was_made_with(connection, name, write):
    connection.load(LONDON, name, timezone="Europe/London")
    connection.load(write("from,to,date\na,c,2024-04-03\n"), name)
    info = connection.network(name).info()
    assert (info.attrs["snapshots"], info["last"][0]) == (6, "2024-04-03T00:00:00+01:00")
    connection.load(LONDON, utc := f"{name}-utc")
    connection.load(LONDON, utc, timezone="Europe/London")
    assert connection.network(utc).info().attrs["timezone"] is None


def test_an_undirected_pair_counts_once_everywhere(smlp, connection, name, tmp_path):
    past = [("a", "b", 0, "met"), ("c", "b", 0, "met"), ("c", "d", 0, "met")]
    connection.load(frame(past), name, undirected="met", snapshot="1d")
    network = connection.network(name)
    network.declare_hostile("met")
    assert len(network.predict(method="recency", top=3)) == 12
    connection.load(
        frame([("b", "a", 1, "met"), ("a", "c", 1, "met"), ("c", "a", 1.5, "met")]), name
    )
    assert not network.info()["directed"][0]
    rows = {q: len(network.query(q)) for q in ("top-predictions", "first-contacts", "came-true")}
    assert rows == {"top-predictions": 6, "first-contacts": 3, "came-true": 2}
    for player in "ad":
        assert len(network.query("likely-attackers", player=player)) == 3
        assert len(network.query("likely-partners", player=player)) == 3
        assert len(network.query("draw-prediction", source=player, target="c")) == 1
    verified = network.verify().iloc[0]
    assert verified[["predictions", "hits", "new_hits", "recall"]].tolist() == [6, 2, 1, 1]
    network.report(tmp_path / "report.html")
    assert "no direction" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert smlp("predict", "-n", name, "--method", "cn").out.count("met") == 6


@pytest.mark.slow
def test_a_run_is_verified_over_its_own_span(smlp, connection, name, world_events):
    noon, end = "2024-01-06T12:00:00Z", "2024-01-08T00:00:00Z"
    connection.load(world_events[world_events["time"] < noon], name)
    network = connection.network(name)
    flags = ["-n", name, "--layer", "trade", "--from", noon, "--format", "csv"]
    lists = smlp("predict", *flags, "--horizon", "36h").table
    assert network.verify()["status"][0] == "waiting for events"
    pair = lists["source"][0], lists["target"][0]
    why = smlp("explain", *pair, *flags, "--horizon", "36h", "--keep-model").table
    assert why["value"][0] == pytest.approx(lists["score"][0])
    assert "6 Jan 2024, 12:00 to 8 Jan 2024, 00:00" in why["detail"][1]
    assert "--horizon 36h" in smlp("explain", *pair, *flags, "--keep-model").err
    connection.load(world_events[world_events["time"] < "2024-01-07"], name)
    assert network.verify()["status"][0] == "unfinished"
    connection.load(world_events, name)
    ahead = world_events[world_events["time"].between(noon, end, inclusive="left")]
    hits = len(lists.merge(ahead[["layer", "source", "target"]].drop_duplicates()))
    assert network.verify()[["status", "hits"]].iloc[0].tolist() == ["checked", hits]
    assert len(network.query("came-true", layer="trade", limit=10_000)) == hits


@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml"])
def test_everything_declared_survives_an_export(connection, name, tmp_path, suffix):
    buys = frame([(1, 1, 0, "buy"), (2, 1, 1, "buy"), (2, 2, 1, "buy")])
    connection.load(buys, name, kinds="user,item", timezone="Asia/Tokyo")
    connection.load(frame([(3, 4, 1, "buy")]), name, kinds="user,item")
    connection.load(frame([(5, 6, 1, "buy")]), name)
    connection.load(frame([(2, 1, 1, "met")]), name, undirected="met")
    network = connection.network(name)
    assert set(network.table("players")["id"]) == {*"1235", *(f"item:{n}" for n in (1, 2, 4, 6))}
    network.export(file := tmp_path / f"events.{suffix}")
    connection.load(file, f"{name}-copy")
    copy = connection.network(f"{name}-copy")
    assert_same(copy.info(), network.info())
    assert copy.info().attrs["timezone"] == "Asia/Tokyo"
    assert_same(*(own.predict(method="smlp", write=False) for own in (copy, network)))
    connection.load(frame([(7, 8, 1, "buy")]), copy.name, kinds="user,item")
    assert "item:8" in set(copy.table("players")["id"])


@pytest.mark.slow
def test_dated_properties_add_up_over_loads_and_survive_an_export(
    connection, name, world_events, tmp_path
):
    ids = world_events["source"].unique()
    first, second = (
        pd.DataFrame({"id": ids, "clan": pd.RangeIndex(len(ids)) % n, "since": f"2024-01-0{n}"})
        for n in (3, 5)
    )
    connection.load(world_events, name, players=second)
    connection.load(world_events[:1], name, players=first)
    network, asked = connection.network(name), {"layers": "raid", "use_property": "clan"}
    expected = analyze(world_events, players=pd.concat([first, second])).predict(**asked)
    assert_same(network.predict(write=False, **asked), expected)
    assert network.table("players")["clan"].max() == 4
    network.export(tmp_path / "players.csv", "players")
    assert_same(analyze(world_events, players=tmp_path / "players.csv").predict(**asked), expected)


def test_several_attached_labels_are_kinds(connection, name, tmp_path):
    user, item = f"User{name[-8:]}", f"Item{name[-8:]}"
    rows = [(1, 1, "03-30"), (2, 1, "03-31"), (2, 2, "04-01"), (3, 2, "04-01")]
    change(
        connection,
        f"UNWIND $rows AS row MERGE (x:{user} {{number: row[0]}}) MERGE (y:{item} {{sku: row[1]}}) "
        "SET x.home = point({x: row[0], y: 0}) "
        "CREATE (x)-[:BUYS {on: date('2024-' + row[2])}]->(y)",
        rows=list(map(list, rows)),
    )
    asked = {"label": [user, item], "id_property": ["number", "sku"], "time_property": "on"}
    network = connection.attach(name, **asked, timezone="Europe/London")
    assert network.info()["last"][0] == "2024-04-01T00:00:00+01:00"
    items = {f"{item.lower()}:{sku}" for sku in (1, 2)}
    lists = network.predict(method="pa", use_property="home")
    assert (set(lists["source"]), set(lists["target"])) == ({"1", "2", "3"}, items)
    assert set(network.query("likely-partners", player="1")["target"]) == items
    assert set(network.neighbors(max(items))["id"]) == {"2", "3"}
    assert_same(
        network.predictions()[["source", "target"]].sort_values(
            ["source", "target"], ignore_index=True
        ),
        lists[["source", "target"]].sort_values(["source", "target"], ignore_index=True),
    )
    network.export(tmp_path / "events.csv")
    assert_same(analyze(tmp_path / "events.csv").predict(method="pa"), lists)
    assert not connection.attach(name, **asked, undirected="all").info()["directed"][0]
    with pytest.raises(InputError, match="home"):
        connection.attach(name, **asked, kind_property="hmoe")
    network.drop()
    change(connection, f"MATCH (x:{user}|{item}) DETACH DELETE x")
