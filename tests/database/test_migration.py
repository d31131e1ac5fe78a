"""A database that release a865172 itself wrote, under this release."""

import subprocess
import sys

import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from smlp_graph.database.log_position import log_position
from tests.releases import connected_to_own_server, unpack_release
from tests.support import (
    INPUTS,
    VILLAGE,
    assert_same,
    change,
    spawn,
    wait_until,
)

pytestmark = pytest.mark.slow

RELEASE = "a865172"
NETWORKS = "read", "load", "signs", "declare", "evaluate", "killed", "correct", "beside"
WRITE = """
import sys, smlp_graph
assert not hasattr(smlp_graph, "Forecaster")
with smlp_graph.connect() as connection:
    for name in sys.argv[2:]:
        connection.load(sys.argv[1], "old-" + name)
        connection.network("old-" + name).predict("raid", "recency")
    for file in ("float_ids_after_dropna.csv", "mail_several_recipients.csv"):
        connection.load(sys.argv[1].replace("village.csv", "inputs/" + file), file)
"""
EVERYTHING = """
MATCH (x:Player {network: $n})-[e]->(y) WHERE coalesce(e.method, 'recency') = 'recency'
WITH x, e, y ORDER BY id(e)
RETURN properties(x), type(e), e {.*, files: null} AS event, y.id
"""


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    with connected_to_own_server(tmp_path_factory.mktemp("old")) as opened:
        yield opened


@pytest.fixture(scope="module")
def old(connection, tmp_path_factory):
    folder = unpack_release(RELEASE, tmp_path_factory.mktemp("release"))
    subprocess.run([sys.executable, "-c", WRITE, VILLAGE, *NETWORKS], cwd=folder, check=True)
    return {name: connection.network(f"old-{name}") for name in NETWORKS}


def version(connection, network):
    query = "MATCH (n:Network {name: $n}) RETURN n.schema_version"
    return change(connection, query, n=network.name)[0][0]


def test_reading_leaves_version_1_as_it_is(connection, old, tmp_path):
    network, before = old["read"], log_position(connection._database)
    assert_same(network.in_memory().predict("raid"), analyze(VILLAGE).predict("raid"))
    assert len(network.predictions()) == 150 and len(network.verify()) == 1
    network.report(tmp_path / "report.html")
    with pytest.raises(InputError, match="None is stored"):
        network.in_memory().predict(keep_model=True)
    assert version(connection, network) == 1
    assert log_position(connection._database).commits_since(before) == 0


@pytest.mark.parametrize("write", ["load", "signs", "declare", "evaluate"])
def test_the_first_write_migrates_and_loses_nothing(connection, old, write):
    network = old[write]
    before = change(connection, EVERYTHING, n=network.name), network.info()
    {
        "load": lambda: connection.load(VILLAGE, network.name),
        "signs": network.signs,
        "declare": lambda: network.declare_hostile("raid"),
        "evaluate": lambda: network.evaluate("raid", "cn", runs=1),
    }[write]()
    assert version(connection, network) == 3
    assert change(connection, EVERYTHING, n=network.name) == before[0]
    assert_same(network.info(), before[1])


def test_a_kill_during_or_just_after_the_migration_loses_nothing(connection, old):
    network, database = old["killed"], connection._database
    before, listed = change(connection, EVERYTHING, n=network.name), network.predictions()

    def kill_while_waiting_for(lock, stuck):
        with database._session("WRITE") as session, session.begin_transaction() as holder:
            holder.run(lock, n=network.name).consume()
            with spawn("predict", "-n", network.name, "--layer", "raid") as command:
                try:
                    wait_until(lambda: database.read(stuck, n=network.name))
                finally:
                    command.kill()
            holder.rollback()
        assert change(connection, EVERYTHING, n=network.name) == before
        assert_same(network.predictions(), listed)
        return version(connection, network)

    migrating = (
        "SHOW TRANSACTIONS YIELD status, currentQuery "
        "WHERE status STARTS WITH 'Blocked' AND currentQuery CONTAINS 'migration'"
    )
    players = "MATCH (p:Player {network: $n}) SET p.x = 1"
    assert kill_while_waiting_for(players, migrating) == 1
    assert kill_while_waiting_for("MATCH (n:Network {name: $n}) SET n.x = 1", migrating) == 1
    network.declare_hostile(None)
    writing = "MATCH (r:Run {network: $n}) WHERE r.status <> 'complete' RETURN r"
    assert kill_while_waiting_for(players, writing) == 3
    assert_same(network.predict("raid"), analyze(VILLAGE).predict("raid"))
    assert change(connection, EVERYTHING, n=network.name) == before


def test_what_the_release_stored_can_be_added_to_and_deleted_from(connection, old, caplog):
    network, events = old["correct"], pd.read_csv(VILLAGE)
    assert connection.load(events[:5], network.name, add=True).added_to == 5
    assert "5 relationships that were added to do not say which files" in caplog.text
    connection.load(VILLAGE, network.name)
    network.delete(player="a1")
    others = events.query("source != 'a1' and target != 'a1'")
    assert_same(network.predict("raid", "recency"), analyze(others).predict("raid", "recency"))
    assert len(network.verify(history=True)) == 2


def test_the_migration_marks_none_of_the_users_nodes(connection, old):
    network = old["beside"]
    change(
        connection,
        "CREATE (:Mine:Run {network: $n, id: 'morning', status: 'done'}), "
        "(:Mine:Layer {network: $n, name: 'physical'}), (:Mine:Player {network: $n})",
        n=network.name,
    )
    assert len(network.info()) == 3
    network.predict("raid", "recency")
    network.drop()
    mine = change(connection, "MATCH (n:Mine) RETURN size(labels(n))")
    assert [labels for (labels,) in mine] == [2, 2, 2]


@pytest.mark.parametrize("file", ["float_ids_after_dropna.csv", "mail_several_recipients.csv"])
def test_a_later_load_finds_the_ids_that_the_release_stored(connection, old, file):
    before = connection.network(file).table()
    assert connection.load(INPUTS / file, file).unchanged == len(before)
    assert_same(connection.network(file).table(), before)
