"""Real kills, races and memory limits."""

import pandas as pd
import psutil
import pytest

import smlp_graph
from benchmarks.reliability import faults, refresh_faults
from smlp_graph.database import client, results
from tests.support import NEW_YEAR, VILLAGE, change, spawn, stopped_afterwards, wait_until

pytestmark = pytest.mark.slow

COUNT = (
    "MATCH (:Player {network: $n})-[e]->() WHERE type(e) <> 'PREDICTED' RETURN count(e) AS stored"
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A file big enough to be caught in the middle, and its number of distinct keys."""
    events = smlp_graph.generate_world(players=6_000, days=4, events=200_000)
    file = tmp_path_factory.mktemp("faults") / "events.parquet"
    events.to_parquet(file)
    return file, len(events.drop_duplicates())


def stored(connection, name):
    return connection.cypher(COUNT, n=name)["stored"][0]


def assert_whole(connection, name, log):
    info = connection.network(name).info()
    assert (stored(connection, name), info["events"].sum()) == (log[1], 200_000)
    assert (info.attrs["players"], info.attrs["unfinished"]) == (6_000, False)


def test_a_killed_load_is_reported_and_finished_by_the_same_command(connection, name, log, smlp):
    with spawn("load", log[0], "-n", name) as command:
        wait_until(lambda: stored(connection, name) > 0)
        command.kill()
    assert stored(connection, name) < log[1]
    assert "A load is unfinished" in smlp("info", "-n", name).out
    assert "is unfinished" in smlp("signs", "-n", name).err
    connection.load(
        pd.read_parquet(log[0]).drop_duplicates(["source", "time"], keep=False)[:5], name
    )
    assert connection.network(name).info().attrs["unfinished"]
    assert smlp("load", log[0], "-n", name).code == 0
    assert_whole(connection, name, log)


def test_two_loads_at_once_then_two_predictions_at_once_then_a_killed_one(connection, name, log):
    def twice(*arguments):
        commands = [spawn(*arguments, "-n", name) for _ in range(2)]
        assert [(command.communicate()[1], command.returncode)[1] for command in commands] == [0, 0]

    def predicted():
        query = "MATCH (:Player {network: $n})-[p:PREDICTED]->() RETURN count(p) AS stored"
        return connection.cypher(query, n=name)["stored"][0]

    twice("load", log[0])
    assert_whole(connection, name, log)
    twice("predict", "--method", "recency", "--layer", "raid", "--top", "1")
    assert predicted() == 6_000

    network = connection.network(name)
    before = network.query("top-predictions", layer="raid", limit=10**6)
    with spawn("predict", "--method", "recency", "--top", "20", "-n", name) as command:
        wait_until(lambda: predicted() > 140_000)
        command.kill()
    pd.testing.assert_frame_equal(
        network.query("top-predictions", layer="raid", limit=10**6), before
    )
    assert network.query("top-predictions", layer="message").empty
    network.predict("raid", "recency", top=2)
    assert predicted() == 12_000


@pytest.fixture(scope="module")
def small_server(tmp_path_factory):
    server = smlp_graph.LocalServer(tmp_path_factory.mktemp("small"))
    server.home.mkdir()
    (server.home / "custom.conf").write_text("db.memory.transaction.max=12m\n")
    with stopped_afterwards(server):
        yield server


def connected_to(server):
    credentials = server.start().credentials
    return smlp_graph.connect(credentials.uri, password=credentials.password)


def test_nothing_is_left_behind_with_the_last_network(small_server):
    def everything():
        queries = "SHOW INDEXES YIELD name", "SHOW CONSTRAINTS", "MATCH (n) RETURN properties(n)"
        return [change(connection, query) for query in queries]

    with connected_to(small_server) as connection:
        change(connection, "CREATE (:Member {id: 1})-[:KNOWS]->(:Member {id: 2})")
        before = everything()
        connection.load(VILLAGE, "loaded")
        networks = (
            connection.attach("attached", label="Member", id_property="id"),
            connection.network("loaded"),
        )
        for network in networks:
            network.predict(method="recency")
            network.predict(method="recency")
        networks[1].evaluate("raid", "cn", runs=1)
        networks[0].drop()
        assert everything()[1] != before[1]
        networks[1].drop()
        assert everything() == before


def test_random_commands_under_random_faults_equal_the_model(small_server):
    tally = faults.rounds(small_server, ["client", "cut"] * 3 + ["edit"] * 2, seed=1)
    assert tally["rounds"] == 8 and tally["repeated"] > 0


def test_a_refresh_that_is_struck_is_finished_by_the_next(small_server):
    tally = refresh_faults.mornings(small_server, ["client", "cut", "client"], seed=1)
    assert tally["mornings"] == 3 and tally["repeated"] > 0


def test_a_killed_server_loses_and_doubles_nothing(small_server, name, log):
    with (
        connected_to(small_server) as connection,
        spawn("load", log[0], "-n", name, SMLP_HOME=small_server.home.parent) as command,
    ):
        wait_until(lambda: stored(connection, name) > 0)
        psutil.Process(small_server.status().pid).kill()
        _, errors = command.communicate()
    assert (
        command.returncode == 1
        and "Run the same command again" in errors
        and "Traceback" not in errors
    )
    with connected_to(small_server) as connection:
        assert connection.network(name).info().attrs["unfinished"]
        connection.load(log[0], name)
        assert_whole(connection, name, log)
        # More than this server can hand over in one transaction.
        made = connection.network(name).predict("raid", "recency")
        assert len(connection.network(name).predictions()) == len(made) == 60_000


def test_a_star_too_big_for_one_transaction_loads_twice_and_drops(small_server, name, monkeypatch):
    failures = []
    monkeypatch.setattr(
        client.OutOfMemoryError, "__init__", lambda self, text: failures.append(text)
    )
    star = pd.DataFrame({"source": "hub", "target": range(40_000), "time": NEW_YEAR})
    with connected_to(small_server) as connection:
        assert connection.load(star, name).created == 40_000
        assert failures
        assert connection.load(star, name).unchanged == stored(connection, name) == 40_000
        connection.network(name).drop()
        assert stored(connection, name) == 0


def test_more_signs_than_one_transaction_can_hold_are_written_read_and_removed(small_server, name):
    events = smlp_graph.generate_world(players=40, days=3, events=2_000)
    events["layer"] = [f"kind {number % 200}" for number in range(len(events))]
    count = "MATCH (:Layer {network: $n})-[c:CORRELATES]->() RETURN count(c)"
    with connected_to(small_server) as connection:
        connection.load(events, name)
        network = connection.network(name)
        for _ in range(2):
            made = network.predict("kind 0", "recency")
        assert len(network.predictions()) == len(made)
        signs = results.read_signs(connection._database, network._record())
        assert len(signs) == len(signs[["layer", "other"]].drop_duplicates()) == 200 * 199
        network.delete(layer=[f"kind {number}" for number in range(20)])
        assert change(connection, count, n=name)[0][0] == 180 * 179
        network.drop()
        assert change(connection, count, n=name)[0][0] == 0


def test_a_read_only_database_still_answers(small_server, name, smlp, monkeypatch):
    with connected_to(small_server) as connection:
        connection.load(VILLAGE, name)
    small_server.stop()
    (small_server.home / "custom.conf").write_text("server.databases.default_to_read_only=true\n")
    monkeypatch.setenv("SMLP_HOME", str(small_server.home.parent))
    for command in (["signs"], ["evaluate", "--method", "cn"], ["predict", "--method", "cn"]):
        asked = *command, "-n", name, "--format", "csv"
        quiet, refused = smlp(*asked, "--no-write"), smlp(*asked)
        assert len(quiet.table) > 0 and "allow" not in quiet.err
        assert "does not allow this" in refused.err and "--no-write" in refused.err
        # `predict` takes its lock first, and so is refused before it has computed anything.
        assert (refused.code, refused.out) == ((1, "") if "predict" in command else (0, quiet.out))
