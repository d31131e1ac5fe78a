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


def both_ways(ordered):
    return ordered | {(y, x) for x, y in ordered}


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
    assert len(network.query("likely-partners", player="a1", limit=2)) == 2


def test_likely_attackers(network, predictions):
    victim = predictions.query("layer == 'raid'")["target"].mode()[0]
    expected = predictions.query("target == @victim and layer == 'raid'")
    assert (
        set(network.query("likely-attackers", player=victim)["source"])
        == set(expected["source"])
        != set()
    )
    traders = network.query("likely-attackers", player=victim, layer="Trade")["source"]
    assert set(traders) == set(
        predictions.query("target == @victim and layer == 'trade'")["source"]
    )


def test_friends_turning_hostile(network, predictions):
    friends = pairs(LAST_SEEN.query("layer != 'raid'"))
    enemies = pairs(EVENTS.query("layer == 'raid' and time < '2024-01-04'"))
    friendly = pairs(predictions.query("layer == 'raid'")) & both_ways(friends)
    found = pairs(network.query("friends-turning-hostile", limit=999))
    assert set() != found == friendly - both_ways(enemies) != friendly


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
        for a, sign, b, *_ in network.query("layer-signs").to_numpy()
    }
    expected = network.in_memory().signs(as_of="2024-01-04").query("layer < other")
    assert drawn == expected.set_index(["layer", "other"])["sign"].to_dict()
    span = network.query("layer-signs").loc[0, ["from", "until"]]
    assert span.tolist() == ["2024-01-01T00:00:00Z", "2024-01-04T00:00:00Z"]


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


@pytest.fixture(scope="module")
def totals(realm):
    """The partners of the outlook, by layer, whether they are those sent to, and player."""
    outlook = realm[-1].outlook(as_of="2024-01-07", horizon="2d", write=False)
    return {
        (layer, is_sent): own[own["direction"] != left_out].set_index("player")["partners"]
        for layer, own in outlook.groupby("layer")
        for is_sent, left_out in ((True, "in"), (False, "out"))
    }


def listed(network, layer, method, lists=None):
    """Each prediction once, with the orders of its pair that it stands for."""
    is_directed = network.info().set_index("layer").loc[layer, "directed"]
    once = {}
    for row in network.predictions(layer, method, lists=lists).itertuples():
        pair = row.source, row.target
        once.setdefault(frozenset([pair] if is_directed else [pair, pair[::-1]]), row)
    return once.items()


def by_player(network, layer, is_sent, lists=None):
    """For each player, the probability of each whom they may send to, or receive from."""
    found = defaultdict(dict)
    for orders, row in listed(network, layer, "learned", lists):
        for source, target in orders:
            player, other = (source, target) if is_sent else (target, source)
            found[player][other] = row.probability
    return found


def test_most_at_risk(realm, totals):
    *_, network = realm
    threats, stored = (by_player(network, "raid", False, lists) for lists in (None, "both"))
    found = network.query("most-at-risk", limit=999).set_index("player")
    assert found["expected_attackers"].to_dict() == pytest.approx(totals["raid", False].to_dict())
    assert found["expected_attackers"].is_monotonic_decreasing
    assert {*found["from"], *found["until"]} == {"2024-01-07T00:00:00Z", "2024-01-09T00:00:00Z"}
    for victim, row in found.iterrows():
        assert row["listed_attackers"] == len(threats[victim])
        assert row["expected_of_listed"] == pytest.approx(sum(threats[victim].values()))
        by = stored[victim]
        assert by[row["likeliest_attacker"]] == row["probability"] == max(by.values())

    plain = network.query("most-at-risk", method="recency", limit=5)
    victims = Counter(y for orders, _ in listed(network, "raid", "recency") for _, y in orders)
    assert list(plain["listed_attackers"]) == [count for _, count in victims.most_common(5)]
    # Its span is another than that of the totals.
    assert plain[["expected_of_listed", "expected_attackers"]].isna().all(axis=None)


@pytest.mark.parametrize(("asked", "layer"), [({}, "raid"), ({"layer": "trade"}, "trade")])
def test_worst_offenders(realm, totals, asked, layer):
    *_, network = realm
    found = network.query("worst-offenders", limit=10, **asked).set_index("player")
    assert list(found.index) == list(totals[layer, True].index[:10])
    assert list(found["expected_victims"]) == pytest.approx(list(totals[layer, True][:10]))
    stored = by_player(network, layer, True, "both")
    for player, row in found.iterrows():
        of = stored[player]
        assert of[row["likeliest_victim"]] == row["probability"] == max(of.values())


def test_likely_to_leave(realm):
    *_, network = realm
    expected = network.churn(as_of="2024-01-07", horizon="1d")[:5].drop(columns="name")
    found = network.query("likely-to-leave", limit=5)
    assert found[list(expected)].to_numpy().tolist() == expected.to_numpy().tolist()


def test_fading_ties(realm):
    events, _, network = realm
    ties = network.churn(ties=True, as_of="2024-01-07", horizon="2d").query("layer == 'trade'")
    past = events.query("layer == 'trade' and weight > 0 and time < @START")
    times = defaultdict(set)
    is_directed = network.info().set_index("layer").loc["trade", "directed"]
    for row in past.itertuples():
        for pair in [(row.source, row.target), (row.target, row.source)][: 1 if is_directed else 2]:
            times[pair].add(row.time)
    expected = ties[[len(times[row.source, row.target]) >= 3 for row in ties.itertuples()]]
    found = network.query("fading-ties", limit=999)
    assert list(found["probability"]) == list(expected["probability"])
    assert set() != pairs(found) == pairs(expected) != pairs(ties)
    assert set(network.query("fading-ties", layer="raid", occasions=1)["layer"]) == {"raid"}


@pytest.mark.parametrize(
    ("layer", "relation", "within"), [("raid", "clash", 0), ("trade", "cooperate", 1)]
)
def test_between_groups(realm, totals, layer, relation, within):
    _, guilds, network = realm
    sums = defaultdict(lambda: np.zeros(4))

    def add(orders, row, figures):
        groups = [guilds[row.source], guilds[row.target]]
        if None not in groups and (within or groups[0] != groups[1]):
            if len(orders) == 2:
                groups.sort(key=lambda own: (isinstance(own, int), own))
            sums[tuple(groups)] += figures

    for orders, row in listed(network, layer, "learned"):
        add(orders, row, [1, row.is_new, row.probability, 0])
    stored = by_player(network, layer, True, "both")
    for orders, row in listed(network, layer, "learned", "both"):
        factors = [totals[layer, True][x] / sum(stored[x].values()) for x, _ in orders]
        add(orders, row, [0, 0, 0, row.probability * np.mean(factors)])
    asked = {"layer": layer, "property": GUILD, "within": within, "limit": 999}
    found = network.query("between-groups", **asked).set_index(["source_group", "target_group"])
    assert sorted(found.index, key=str) == sorted(sums, key=str)
    figures = found[
        ["listed_pairs", "listed_first_contacts", "expected_of_listed", "expected_links"]
    ]
    np.testing.assert_allclose(figures.astype(float), [sums[own] for own in found.index], rtol=1e-5)
    assert found["expected_links"].is_monotonic_decreasing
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
    assert "limit" in query.defaults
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
    assert list(pasted)[-2:] == ["from", "until"]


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


def test_an_empty_result_says_why(village, smlp):
    def why(query, **parameters):
        return village.query(query, **parameters).attrs.get("why_empty")

    assert "Make them with `smlp predict`" in why("most-at-risk")
    assert "`smlp signs`" in why("layer-signs")
    assert "`smlp churn --ties`" in why("fading-ties")
    village.predict("trade", "cn")
    assert "No predictions are stored for “raid”" in why("worst-offenders")
    assert "by smlp" in why("top-predictions", layer="trade", method="smlp")
    assert "have not been loaded yet" in why("came-true", layer="trade")
    assert "nobody" in why("top-predictions", layer="trade", limit=0)
    assert why("top-predictions", layer="trade") is None
    village.declare_hostile([])
    village.signs()
    assert "No layer is known to be hostile" in why("likely-attackers", player="a1")
    printed = smlp("query", "likely-partners", "-n", village.name, "--param", "player=a11")
    assert printed.code == 0 and "Unknown player 'a11'. Did you mean 'a1'?" in printed.err


def test_an_outlook_alone_says_who_is_most_at_risk(village):
    received = village.outlook(layers="raid").query("direction == 'in'")
    found = village.query("most-at-risk", layer="raid", limit=3)
    assert list(found["expected_attackers"]) == list(received["partners"][:3])
    assert found["likeliest_attacker"].isna().all()
