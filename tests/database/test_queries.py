"""Each shipped query against the same answer worked out with pandas, loaded and attached."""

import pandas as pd
import pytest

from smlp_graph import InputError, generate_world, list_queries
from smlp_graph.database.queries import shipped_queries
from tests.support import VILLAGE, change

EVENTS = pd.read_csv(VILLAGE)
LAST_SEEN = EVENTS[EVENTS["time"].str.startswith("2024-01-03")]


@pytest.fixture(scope="module", params=["loaded", "attached"])
def network(connection, request):
    if request.param == "loaded":
        connection.load(VILLAGE, "queried")
        return connection.network("queried")
    for layer, rows in EVENTS.groupby("layer"):
        change(
            connection,
            "UNWIND $rows AS row MERGE (x:Villager {handle: row.source}) MERGE (y:Villager "
            "{handle: row.target}) "
            f"CREATE (x)-[:{layer} {{ms: datetime(row.time).epochMillis}}]->(y)",
            rows=rows.to_dict("records"),
        )
    return connection.attach(
        "queried in place", label="Villager", id_property="handle", time_property="ms"
    )


@pytest.fixture(scope="module")
def predictions(network):
    network.predict(method="cn")
    return network.predict(method="smlp", top=4, as_of="2024-01-04")


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


def test_top_predictions(network, predictions):
    expected = predictions.query("layer == 'raid'")
    assert list(network.query("top-predictions", layer="RAID", limit=5)["score"]) == list(
        expected["score"][:5]
    )
    assert pairs(network.query("top-predictions", layer="raid", limit=999)) == pairs(expected)
    assert set(network.query("top-predictions", layer="raid", method="cn")["method"]) == {"cn"}


def test_first_contacts(network, predictions):
    assert pairs(network.query("first-contacts", layer="trade", limit=999)) == pairs(
        predictions.query("layer == 'trade' and is_new")
    )


def test_likely_partners(network, predictions):
    expected = predictions.query("source == 'a1'").sort_values(["layer", "rank"])
    assert list(network.query("likely-partners", player="a1")["target"]) == list(expected["target"])


def test_likely_attackers(network, predictions):
    victim = predictions.query("layer == 'raid'")["target"].mode()[0]
    expected = predictions.query("target == @victim and layer == 'raid'")
    assert (
        set(network.query("likely-attackers", player=victim)["source"])
        == set(expected["source"])
        != set()
    )


def test_friends_turning_hostile(network, predictions):
    friends = pairs(LAST_SEEN.query("layer != 'raid'"))
    expected = pairs(predictions.query("layer == 'raid'")) & (
        friends | {(y, x) for x, y in friends}
    )
    assert pairs(network.query("friends-turning-hostile", limit=999)) == expected != set()


def test_came_true(network, predictions):
    expected = pairs(predictions.query("layer == 'raid'")) & pairs(
        EVENTS.query("layer == 'raid' and time >= '2024-01-04'")
    )
    assert pairs(network.query("came-true", layer="raid", limit=999)) == expected != set()


def test_draw_predictions(network, predictions):
    drawn = network.query("draw-predictions", layer="raid", limit=3)
    assert [p["score"] for p in drawn["prediction"]] == list(
        predictions.query("layer == 'raid'")["score"][:3]
    )


def test_draw_prediction(network, predictions):
    best = predictions.query("layer == 'message'").iloc[0]
    (neighbours,) = network.query(
        "draw-prediction", layer="message", source=best["source"], target=best["target"]
    )["neighbors"]
    expected = network.neighbors(best["source"], best["target"], kind="global", snapshot=3)
    assert sorted(n.get("id") or n["handle"] for n in neighbours) == list(expected["id"]) != []


def test_layer_signs(network, predictions):
    drawn = {
        (a["name"], b["name"]): sign["sign"]
        for a, sign, b in network.query("layer-signs").to_numpy()
    }
    expected = network.in_memory().signs(as_of="2024-01-04").query("layer < other")
    assert drawn == expected.set_index(["layer", "other"])["sign"].to_dict()


@pytest.fixture(scope="module")
def crowd(connection):
    """In a nearly empty database, a scan would be the best plan."""
    connection.load(generate_world(players=3_000, days=2, events=15_000), "crowd")
    connection.network("crowd").predict(method="recency", top=2)
    change(connection, "CALL db.prepareForReplanning()")


@pytest.mark.parametrize("name", shipped_queries())
def test_each_query_is_described_tested_and_uses_an_index(connection, crowd, village, name):
    query = shipped_queries()[name]
    assert f"test_{name.replace('-', '_')}" in globals()
    assert list_queries().set_index("query").loc[name, "answers"].endswith(".")
    village.predict(method="cn")
    given = {
        "network": village.name,
        "layer": "raid",
        "player": "a1",
        "source": "a1",
        "target": "a2",
    }
    values = query.bind({key: value for key, value in given.items() if key in query.parameters})
    # The file as it is, as Browser would send it.
    plan = str(
        connection._database.transact(
            lambda tx: tx.run(f"PROFILE {query.text}", values).consume().profile
        )
    )
    assert "IndexSeek" in plan
    assert not any(
        scan in plan
        for scan in ("AllNodesScan", "NodeByLabelScan", "TypeScan", "RelationshipsScan")
    )
    pasted = connection.cypher(
        village.query_text(name, **{k: v for k, v in values.items() if k != "network"})
    )
    assert len(pasted) == len(connection.cypher(query.text, **values))


@pytest.mark.parametrize(
    "text",
    [
        "CREATE (:Intruder)",
        "MATCH (n:Player) SET n.x = 1",
        "CALL { CREATE (:Intruder) } IN TRANSACTIONS",
        "CALL db.createLabel('Intruder')",
        "CREATE INDEX intruder FOR (n:Intruder) ON (n.x)",
        "CREATE USER intruder SET PASSWORD 'abcdefghij'",
        "USE system CREATE USER intruder SET PASSWORD 'abcdefghij'",
        "RETURN 1; CREATE (:Intruder)",
        "CYPHER runtime=slotted CREATE (:Intruder)",
    ],
)
def test_a_query_cannot_write(connection, village, text):
    with pytest.raises(InputError):
        connection.cypher(text)
    assert "Intruder" not in set(connection.cypher("CALL db.labels()")["label"])
    assert "intruder" not in set(connection.cypher("SHOW INDEXES")["name"])
    assert [row["user"] for row in change(connection, "SHOW USERS")] == ["neo4j"]


def test_parameter_mistakes_are_named(village):
    for parameters, message in (
        ({}, "needs --param layer"),
        ({"layer": "riad"}, "mean 'raid'"),
        ({"layer": "raid", "limit": "x"}, "whole number"),
        ({"lyer": "x"}, "mean 'layer'"),
    ):
        with pytest.raises(InputError, match=message):
            village.query("top-predictions", **parameters)
