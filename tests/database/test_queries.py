"""Each shipped query against the same answer worked out with pandas, loaded and attached."""

from collections import Counter, defaultdict

import numpy as np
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


#: Texts and numbers, and every seventh player has none.
GUILDS = ["red", 7, 'o\'hara "&" <sons>', 12, "red", "blue", None]
GUILD = 'guild `of" $layer'
START = pd.Timestamp("2024-01-07", tz="UTC")


@pytest.fixture(scope="module", params=["loaded", "attached"])
def realm(connection, request):
    """Events, each player's guild, and a network with probabilities for two days from START.

    Raids have a direction where it is loaded, and none where it is attached.
    """
    events = generate_world(players=40, days=8, events=2_000, seed=1).query("layer != 'message'")
    events = events.assign(weight=[int(row % 5 > 0) for row in range(len(events))])
    ids = sorted({*events["source"], *events["target"]})
    guilds = {player: GUILDS[number % len(GUILDS)] for number, player in enumerate(ids)}
    if request.param == "loaded":
        connection.load(events, "realm", undirected="trade", hostile="raid")
        network, player = connection.network("realm"), "Player {network: 'realm', id: own[0]}"
    else:
        for layer, rows in events.astype({"time": str}).groupby("layer"):
            change(
                connection,
                "UNWIND $rows AS row MERGE (x:Knight {tag: row.source}) MERGE (y:Knight {tag: "
                f"row.target}}) CREATE (x)-[:{layer} {{on: row.time, size: row.weight}}]->(y)",
                rows=rows.to_dict("records"),
            )
        mapping = {"id_property": "tag", "time_property": "on", "weight_property": "size"}
        network = connection.attach("realm in place", label="Knight", undirected="raid", **mapping)
        network.declare_hostile("raid")
        player = "Knight {tag: own[0]}"
    properties = [[own, {GUILD: guild}] for own, guild in guilds.items()]
    change(connection, f"UNWIND $all AS own MATCH (n:{player}) SET n += own[1]", all=properties)
    network.predict(method="recency", top=3, as_of="2024-01-07")
    assert network.predict(top=5, as_of="2024-01-07", horizon="2d")["probability"].notna().all()
    return events, guilds, network


def listed(network, layer, method):
    """Each prediction once, with the orders of its pair that it stands for."""
    is_directed = network.info().set_index("layer").loc[layer, "directed"]
    once = {}
    for row in network.predictions(layer, method).itertuples():
        pair = row.source, row.target
        once.setdefault(frozenset([pair] if is_directed else [pair, pair[::-1]]), row)
    return once.items()


def test_most_at_risk(realm):
    *_, network = realm
    threats = defaultdict(dict)
    for orders, row in listed(network, "raid", "learned"):
        for attacker, victim in orders:
            threats[victim][attacker] = row.probability
    found = network.query("most-at-risk", limit=999).set_index("player")
    assert found["listed_attackers"].to_dict() == {own: len(by) for own, by in threats.items()}
    assert found["expected_of_listed"].to_dict() == pytest.approx(
        {own: sum(by.values()) for own, by in threats.items()}
    )
    assert found["expected_of_listed"].is_monotonic_decreasing
    for victim, row in found.iterrows():
        by = threats[victim]
        assert by[row["likeliest_attacker"]] == row["probability"] == max(by.values())

    plain = network.query("most-at-risk", method="recency", limit=5)
    victims = Counter(y for orders, _ in listed(network, "raid", "recency") for _, y in orders)
    assert list(plain["listed_attackers"]) == [count for _, count in victims.most_common(5)]
    assert plain["expected_of_listed"].isna().all()


@pytest.mark.parametrize(
    ("layer", "relation", "within"), [("raid", "clash", 0), ("trade", "cooperate", 1)]
)
def test_between_groups(realm, layer, relation, within):
    _, guilds, network = realm
    totals = defaultdict(lambda: np.zeros(3))
    for orders, row in listed(network, layer, "learned"):
        groups = [guilds[row.source], guilds[row.target]]
        if None not in groups and (within or groups[0] != groups[1]):
            if len(orders) == 2:
                groups.sort(key=lambda own: (isinstance(own, int), own))
            totals[tuple(groups)] += 1, row.is_new, row.probability
    asked = {"layer": layer, "property": GUILD, "within": within, "limit": 999}
    found = network.query("between-groups", **asked).set_index(["source_group", "target_group"])
    assert sorted(found.index, key=str) == sorted(totals, key=str)
    figures = found[["listed_pairs", "listed_first_contacts", "expected_of_listed"]]
    np.testing.assert_allclose(figures.astype(float), [totals[groups] for groups in found.index])
    assert found["expected_of_listed"].is_monotonic_decreasing
    assert set(found["relation"]) == {relation}
    plain = network.query("between-groups", method="recency", **asked)
    assert len(plain) and plain["expected_of_listed"].isna().all()


@pytest.mark.parametrize(("layer", "asked", "periods"), [("raid", 14, 3), ("trade", 2, 2)])
def test_above_habit(realm, layer, asked, periods):
    events, _, network = realm
    past, span = events[(events["layer"] == layer) & (events["weight"] > 0)], pd.Timedelta(days=2)
    linked = [
        pairs(past[past["time"].between(START - ago * span, START - (ago - 1) * span, "left")])
        for ago in range(1, periods + 1)
    ]
    expected = {}
    for orders, row in listed(network, layer, "learned"):
        habit = sum(bool(orders & own) for own in linked) / periods
        if row.probability > habit:
            expected[orders] = row.probability - habit
    orders_of = {pair: orders for orders in expected for pair in orders}
    found = network.query("above-habit", layer=layer, periods=asked, limit=999)
    assert len(found) == len(expected) and found["above_habit"].is_monotonic_decreasing
    assert {
        orders_of[row.source, row.target]: row.above_habit for row in found.itertuples()
    } == pytest.approx(expected)
    assert set(found["periods"]) == {periods}
    # Few probabilities beat a habit of one in two, which then shows in the rows left out.
    assert found["linked_in"].any() or (
        periods == 2 and len(found) < len(listed(network, layer, "learned"))
    )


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
        "property": "name",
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
    with pytest.raises(InputError, match=r"property of the players 'nmae'.*mean 'name'"):
        village.query("between-groups", layer="raid", property="nmae")
