import neo4j
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smlp_graph import DatabaseError, InputError, analyze
from smlp_graph.database.cypher import relationship_type
from smlp_graph.files.staging import spool
from tests.support import AWKWARD_TEXT, DAY, NEW_YEAR, VILLAGE, change, event_rows, frame

COLUMNS = "source target time layer weight"


def test_the_graph_has_the_documented_schema(connection, name):
    connection.load(
        frame([("007", "7", 0.5, "Raid", 2), ("007", "7", 0.5, "raid", 0.5)], COLUMNS), name
    )
    ((source, event, target),) = change(
        connection, "MATCH (s:Player {network: $n})-[e]->(t) RETURN s, e, t", n=name
    )
    assert (dict(source), target["id"], event.type) == (
        {"network": name, "id": "007", "name": "007"},
        "7",
        "RAID",
    )
    assert (event["at"].iso_format(), event["weight"], event["count"]) == (
        "2024-01-01T12:00:00.000000000+00:00",
        2.5,
        2,
    )
    ((network, layer),) = change(
        connection, "MATCH (n:Network {name: $n}), (l:Layer {network: $n}) RETURN n, l", n=name
    )
    assert (network["schema_version"], network["snapshot"], layer["name"], layer["type"]) == (
        3,
        "1d",
        "raid",
        "RAID",
    )
    assert isinstance(network["origin"], neo4j.time.DateTime)


def test_loading_again_changes_nothing(connection, village):
    before = village.table(), village.info()
    summary = connection.load(VILLAGE, village.name)
    assert (summary.created, summary.replaced, summary.unchanged) == (0, 0, 327)
    assert village.table().equals(before[0]) and village.info().equals(before[1])


@settings(max_examples=8)
@given(st.lists(event_rows(players="abcd", days=(0, 2), most=25), min_size=2, max_size=3))
@pytest.mark.slow
def test_any_loads_leave_what_a_dictionary_would(connection, loads):
    expected = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_ROWS_PER_PARTITION", 10)
        for rows in loads:
            connection.load(frame(rows, COLUMNS), "property", snapshot="1d")
            merged = {}
            for x, y, day, layer, weight in rows:
                merged.setdefault((x, y, NEW_YEAR + day * DAY, layer), []).append(weight)
            expected |= {
                key: (pytest.approx(sum(weights)), len(weights)) for key, weights in merged.items()
            }
    network = connection.network("property")
    stored, info = network.table(), network.info()
    network.drop()
    assert len(stored) == len(expected)
    assert {
        (x, y, at.timestamp(), layer): rest for x, y, at, layer, *rest in stored.to_numpy()
    } == {k: list(v) for k, v in expected.items()}
    for row in info.itertuples():
        own = stored[stored["layer"] == row.layer]
        assert (row.events, row.players) == (
            own["count"].sum(),
            len({*own["source"], *own["target"]}),
        )
    assert info.attrs["players"] == len({*stored["source"], *stored["target"]})


def test_a_bad_row_stops_the_load_before_anything_is_written(connection, name, write):
    files = [VILLAGE, write("source,target,time,layer\na,b,never,raid\n")]
    with pytest.raises(InputError, match=r"events\.csv, line 2"):
        connection.load(files, name)
    assert name not in connection.networks()


def test_a_later_load_keeps_the_timeline_unless_told_otherwise(connection, village):
    connection.load(frame([("a1", "a2", -1.5, "raid")]), village.name)
    assert [village.info().attrs[key] for key in ("snapshots", "origin")] == [
        6,
        "2024-01-01T00:00:00Z",
    ]
    connection.load(VILLAGE, village.name, snapshot="2d")
    assert village.info().attrs["snapshots"] == 3
    with pytest.raises(InputError, match="the limit is 10,000"):
        connection.load(frame([("a1", "a2", 30_000, "raid")]), village.name)
    with pytest.raises(InputError, match="has dates, and these events have no times"):
        connection.load(frame([("a1", "a2")], "source target"), village.name)


@pytest.mark.slow
def test_any_text_is_a_layer_or_an_id(connection, name):
    layers = [*AWKWARD_TEXT, "PREDICTED", "correlates", "a_b", "a-b", "x`]->() DETACH DELETE n //"]
    rows = [(AWKWARD_TEXT[i % len(AWKWARD_TEXT)], "b", 0, layer) for i, layer in enumerate(layers)]
    connection.load(frame(rows), name)
    network = connection.network(name)
    network.predict(method="recency", top=1)
    assert {(x, layer) for x, layer in network.table()[["source", "layer"]].to_numpy()} == {
        (r[0], r[3].lower()) for r in rows
    }
    assert network.info()["type"].is_unique
    assert list(network.neighbors("b", layer="PREDICTED")["id"]) == ["007"]


@given(st.sets(st.text("ab_ -`é1x", min_size=1, max_size=4), min_size=2))
def test_different_layers_never_share_a_type(layers):
    assert len(set(map(relationship_type, layers))) == len(layers)


def test_players_get_names_and_properties(connection, name, write):
    players = write("Name,id,level,zip,network\nAda,a1,12,007,x\nNew,z9,3.5,12,\n", "players.csv")
    connection.load(VILLAGE, name, players=players)
    network = connection.network(name)
    table = network.table("players").set_index("id")
    assert table.loc["a1"].to_dict() == {
        "name": "Ada",
        "level": 12,
        "zip": "007",
        "original_network": "x",
    }
    assert network.info().attrs["players"] == len(table) == 16
    assert "Ada (a1)" in " ".join(network.in_memory().explain("a2", "a3", "trade", "cn")["detail"])


def test_the_users_own_nodes_and_other_networks_are_untouched(connection, village, name):
    own = (
        "MATCH (n) WHERE n.owner = $n OPTIONAL MATCH (n)-[r]->() RETURN properties(n), "
        "properties(r) ORDER BY id(n)"
    )
    change(
        connection,
        "CREATE (:Player {id: 'a1', owner: $n})-[:RAID {at: datetime()}]->(p:Player {id: "
        "'a2', owner: $n, network: $n + 'x'}), "
        "(p)-[:PREDICTED {layer: 'raid', method: 'cn'}]->(:Network {name: $n, owner: $n}), "
        "(:Run {owner: $n})",
        n=name,
    )
    before = change(connection, own, n=name)
    with pytest.raises(InputError, match="did not write"):
        connection.load(VILLAGE, name + "x")
    connection.load(VILLAGE, name + "-twin")
    village.predict(method="cn")
    village.evaluate(methods="cn", runs=1)
    assert village.info()["events"].sum() == 327
    village.drop()
    assert change(connection, own, n=name) == before
    assert connection.network(name + "-twin").table()["count"].sum() == 327
    assert connection.cypher("MATCH (n {network: $n}) RETURN count(n) AS n", n=name)["n"][0] == 0


def test_a_newer_schema_is_refused_untouched(connection, village):
    count = "MATCH (n) RETURN count(n), COUNT { ()-[]->() }"
    change(connection, "MATCH (n:Network {name: $n}) SET n.schema_version = 4", n=village.name)
    try:
        before = change(connection, count)
        for call in (
            village.info,
            village.drop,
            village.signs,
            lambda: connection.load(VILLAGE, "other"),
        ):
            with pytest.raises(DatabaseError, match="schema version 4"):
                call()
        assert change(connection, count) == before
    finally:
        change(connection, "MATCH (n:Network {name: $n}) SET n.schema_version = 3", n=village.name)


def test_travian_end_to_end(connection, name, shared_data, smlp):
    assert smlp("load", shared_data / "travian", "--loader", "travian", "-n", name).code == 0
    asked = "-n", name, "--format", "csv"
    info = smlp("info", *asked)
    assert info.table[["layer", "events", "snapshots"]].to_numpy().tolist() == [
        ["message", 451_589, 30],
        ["raid", 632_800, 30],
        ["trade", 270_815, 30],
    ]
    assert "4,612 players" in info.err
    assert len(smlp("predict", "--method", "smlp", "--layer", "raid", *asked).table) == 46_120
    assert len(smlp("query", "top-predictions", "--param", "layer=raid", *asked).table) == 25
    found = connection.cypher(
        "MATCH (l:Layer {network: $n, hostile: true}) RETURN l.name AS hostile, "
        "COUNT { (:Player {network: $n})-[:RAID|MESSAGE|TRADE]->() } AS keys, "
        "COUNT { (:Player {network: $n}) } AS players, "
        "EXISTS { (p:Player {network: $n}) WHERE p.alliance > 0 } AS has_alliances",
        n=name,
    )
    assert found.to_numpy().tolist() == [["raid", 1_282_668, 4_612, True]]


def test_travians_trades_end_to_end(connection, shared_data, smlp):
    files = [shared_data / "travian" / f"travian-{part}.zip" for part in ("trades", "communities")]
    assert smlp("load", *files, "--loader", "travian", "-n", "travian").code == 0
    asked = "-n", "travian", "--format", "csv"
    info = smlp("info", *asked).table[["layer", "events", "snapshots"]]
    assert info.to_numpy().tolist() == [["trade", 270_815, 30]]
    predicted = smlp("predict", "--method", "smlp", "--top", 2, *asked).table
    expected = analyze(files, loader="travian").predict(method="smlp", top=2)
    assert list(predicted["score"]) == pytest.approx(list(expected["score"]))
    best = smlp("query", "top-predictions", "--param", "layer=trade", *asked).table
    assert list(best["score"]) == list(predicted["score"][:25])
    in_alliances = "MATCH (p:Player {network: 'travian'}) WHERE p.alliance > 0 RETURN p.id"
    assert len(connection.cypher(in_alliances)) > 0


def test_a_network_keeps_the_ids_that_it_has_and_so_do_its_exports(
    connection, name, write, tmp_path
):
    file = write('from,to,step\n12,12.0,1\nAl@x.org,"a@x.org, b@x.org",2\n8.1E+17,"[\'a\']",3\n')
    connection.load(file, name, exact_ids=True)
    network = connection.network(name)
    ids = list(network.table("players")["id"])
    assert connection.load(file, name).unchanged == 3
    for suffix in ("csv", "parquet", "graphml"):
        network.export(tmp_path / f"out.{suffix}")
        connection.load(tmp_path / f"out.{suffix}", name + suffix)
        assert list(connection.network(name + suffix).table("players")["id"]) == ids

    players = write("id,clan\n12.0,red\n13.0,blue\n", "players.csv")
    connection.load(write("from,to,step\n12.0,13.0,4\n"), name, players=players)
    clans = network.table("players").dropna().set_index("id")["clan"]
    assert clans.to_dict() == {"12.0": "red", "13": "blue"}
