"""Outlooks and churn in Neo4j: written back, judged, and removed."""

import pandas as pd
import pytest

from smlp_graph import InputError
from tests.support import change, killed_during

LAST_DAY = "2024-01-08"
OUTLOOK = """
MATCH (run:SmlpActivityRun {network: $name, kind: $kind, status: 'complete'})
MATCH (run)-[row:SMLP_OUTLOOK]->(player)
RETURN run.layer AS layer, player.id AS player, properties(row) AS row
"""
CHURN = """
MATCH (:SmlpActivityRun {network: $name, status: 'complete'})-[row:SMLP_CHURN]->(player)
RETURN player.id AS player, properties(row) AS row
"""
TIES = """
MATCH (run:SmlpActivityRun {network: $name, kind: 'ties', status: 'complete'})
MATCH (source)-[row:SMLP_TIE_CHURN {run: run.id}]->(target)
RETURN source.id AS source, target.id AS target, properties(row) AS row
"""
REMAINS = """
RETURN COUNT { (:SmlpActivityRun {network: $name}) } AS runs,
       COUNT { ({network: $name})-[:SMLP_OUTLOOK|SMLP_CHURN|SMLP_TIE_CHURN]->() } AS rows
"""


@pytest.fixture
def game(connection, name, world_events):
    connection.load(world_events[world_events["time"] < LAST_DAY], name)
    network = connection.network(name)
    yield network
    if name in connection.networks():
        network.drop()


def stored(connection, query, **parameters):
    rows = connection.cypher(query, **parameters)
    return rows.drop(columns="row").join(pd.DataFrame(list(rows["row"])))


def records(table, columns):
    return sorted(table[columns].to_numpy(object).tolist())


def forecast_all(network):
    return network.outlook(), network.churn(horizon="1d"), network.churn(horizon="1d", ties=True)


@pytest.mark.slow
def test_they_are_written_back_and_judged_as_evaluate_judges_them(
    connection, game, world_events, world, smlp
):
    tables = forecast_all(game)
    pd.testing.assert_frame_equal(tables[0], world.outlook(as_of=LAST_DAY))
    game.outlook(tables[0]["player"][0])
    for table, query in zip(tables, (OUTLOOK, CHURN, TIES), strict=True):
        columns = [column for column in table if column != "name"]
        found = stored(connection, query, name=game.name, kind="outlook")
        assert records(found, columns) == records(table, columns)
    assert game.verify(what="churn")["status"].tolist() == ["waiting for events"]

    connection.load(world_events[world_events["time"] >= LAST_DAY], game.name)
    verified = {what: game.verify(what=what) for what in ("outlook", "churn", "ties")}
    for what, table in verified.items():
        assert set(table["status"]) == {"checked"}
        tested = world.evaluate(what=what, last=1, horizon="1d").query(
            "method in ['outlook', 'churn']"
        )
        tested = tested.drop(columns="method").reset_index(drop=True)
        pd.testing.assert_frame_equal(table[list(tested)], tested, check_dtype=False)

    printed = smlp("churn", "-n", game.name, "--horizon", "1d", "--format", "csv")
    assert printed.table["player"].tolist() == world.churn(horizon="1d")["player"].tolist()
    assert "written back" in printed.err
    history = smlp("verify", "-n", game.name, "--what", "churn", "--history", "--format", "csv")
    assert history.table["status"].tolist() == ["checked", "waiting for events"]
    assert history.table["auroc"][0] == pytest.approx(verified["churn"]["auroc"][0])


def test_churn_is_not_judged_before_its_span_has_ended(connection, game, world_events):
    game.churn(horizon="2d")
    connection.load(world_events[world_events["time"] >= LAST_DAY], game.name)
    (row,) = game.verify(what="churn").itertuples()
    assert row.status == "unfinished" and pd.isna(row.quiet)
    with pytest.raises(InputError, match="Make one with `smlp outlook`"):
        game.verify(what="outlook")


def test_a_run_replaces_its_own_layers_and_a_killed_one_replaces_nothing(connection, game, smlp):
    first = game.outlook()
    with killed_during("Writing the forecast", advances=1):
        game.outlook(horizon="2d")
    assert len(stored(connection, OUTLOOK, name=game.name, kind="outlook")) == len(first)
    printed = smlp("outlook", "-n", game.name, "--layer", "raid", "--budget", 7)
    assert "7 outlooks" in printed.out and "received" in printed.out
    sizes = stored(connection, OUTLOOK, name=game.name, kind="outlook").groupby("layer").size()
    assert sizes.to_dict() == first.groupby("layer").size().to_dict() | {"raid": 7}
    assert connection.cypher(REMAINS, name=game.name)["rows"][0] == sizes.sum()


def test_predict_stores_the_outlooks_totals_unless_it_is_narrowed(connection, game):
    game.predict("raid", only_new=True)
    assert connection.cypher(REMAINS, name=game.name)["runs"][0] == 0
    game.predict("raid")
    expected = game.outlook(layers="raid", write=False).query("partners >= 0.01")
    columns = ["layer", "player", "direction", "partners"]
    found = stored(connection, OUTLOOK, name=game.name, kind="totals")
    assert records(found, columns) == records(expected, columns)


def test_delete_and_drop_remove_them(connection, game, world_events):
    outlook, churn, ties = forecast_all(game)
    gone = ties["source"][0]
    game.delete(player=gone)
    left = [
        (outlook["player"] != gone).sum(),
        (churn["player"] != gone).sum(),
        ((ties["source"] != gone) & (ties["target"] != gone)).sum(),
    ]
    assert connection.cypher(REMAINS, name=game.name)["rows"][0] == sum(left)
    assert game.delete(before=LAST_DAY, layer="raid").events
    assert set(game.verify(what="ties", history=True)["layer"]) == {"message", "trade"}
    assert set(stored(connection, OUTLOOK, name=game.name, kind="outlook")["layer"]) == {
        "message",
        "trade",
    }
    # A forecast about a player is no reason to keep one who has lost every event.
    game.delete(before=LAST_DAY)
    assert game.info().attrs["players"] == 0
    game.drop()
    assert connection.cypher(REMAINS, name=game.name).iloc[0].tolist() == [0, 0]


def test_an_attached_graph_keeps_its_nodes_as_they_were(connection, name, world_events):
    label = f"Member{name[5:]}"
    rows = world_events[:1_500].assign(time=world_events["time"].dt.day).to_dict("records")
    change(
        connection,
        f"UNWIND $rows AS row MERGE (a:{label} {{key: row.source}}) "
        f"MERGE (b:{label} {{key: row.target}}) "
        "CREATE (a)-[:MET {step: row.time}]->(b)",
        rows=rows,
    )
    whole = f"MATCH (n:{label}) RETURN labels(n), properties(n), COUNT {{ (n)--() }} AS links"
    whole += " ORDER BY n.key"
    before = connection.cypher(whole)
    network = connection.attach(
        name, label=label, id_property="key", types=["MET"], time_property="step"
    )
    outlook, churn, ties = (
        network.outlook(),
        network.churn(horizon=1),
        network.churn(horizon=1, ties=True),
    )
    during = connection.cypher(whole)
    pd.testing.assert_frame_equal(during.drop(columns="links"), before.drop(columns="links"))
    assert (during["links"] - before["links"]).sum() == len(outlook) + len(churn) + 2 * len(ties)
    pd.testing.assert_frame_equal(network.outlook(write=False), outlook)
    assert network.verify(what="ties")["status"].tolist() == ["waiting for events"]
    network.drop()
    pd.testing.assert_frame_equal(connection.cypher(whole), before)
    change(connection, f"MATCH (n:{label}) DETACH DELETE n")
