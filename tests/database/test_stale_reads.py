"""A cached reading is used only while it is proved to be of the graph as it is."""

import base64

import pandas as pd
import pytest

from benchmarks.reliability.backups import back_up, restore
from smlp_graph import LocalServer, analyze, connect
from smlp_graph.database import log_position
from smlp_graph.database.log_position import LogPosition
from tests.support import VILLAGE, assert_same, change, during, steps_taken, stopped_afterwards

EVENTS = pd.read_csv(VILLAGE)
READING = "Building snapshots"
WRITES = {
    "predict": lambda network: network.predict(method="recency"),
    "signs": lambda network: network.signs(),
    "evaluate": lambda network: network.evaluate("raid", "cn", runs=1),
}
ADD = "MERGE (x:Member {id: $x}) MERGE (y:Member {id: $y}) CREATE (x)-[:KNOWS]->(y)"


@pytest.mark.parametrize(
    ("command", "step"),
    [
        ("predict", "Scoring"),
        ("predict", "Removing old predictions"),
        ("predict", "Writing signs"),
        ("predict", "Writing predictions"),
        ("signs", "Writing signs"),
        ("evaluate", "Evaluating"),
    ],
)
def test_what_another_client_deletes_while_we_work_is_seen(connection, village, command, step):
    def delete_raids():
        query = "MATCH (:Player {network: $n})-[e:RAID]->() WHERE e.at < datetime($day) DELETE e"
        change(connection, query, n=village.name, day="2024-01-03")

    WRITES[command](village)
    with during(step, delete_raids):
        WRITES[command](village)
    left = EVENTS.query("layer != 'raid' or time >= '2024-01-03'")
    assert_same(village.in_memory().activity(), analyze(left).activity())


@pytest.mark.parametrize("command", WRITES)
def test_our_own_results_cost_no_reading(village, command):
    # A database's first use of a property's name takes a transaction of the server's own.
    for _ in range(2):
        WRITES[command](village)
    with steps_taken() as steps:
        village.in_memory()
    assert READING not in steps


def test_a_server_that_will_not_name_its_process_is_read_every_time(village, monkeypatch):
    village.in_memory()
    monkeypatch.setattr(log_position, "internal", lambda name: "CALL not.allowed()")
    for _ in range(2):
        with steps_taken() as steps:
            village.in_memory()
        assert READING in steps


def test_a_cache_limit_of_0_ignores_what_is_cached_already(village, monkeypatch):
    village.in_memory()
    monkeypatch.setenv("SMLP_CACHE_LIMIT", "0")
    with steps_taken() as steps:
        village.in_memory()
    assert READING in steps


def test_commits_are_counted_only_from_bookmarks_of_the_known_form():
    def at(number, run="one", database=b"d" * 16, end=b"\x90"):
        packed = b"\x91\xcc\x10" + database + number + end
        return LogPosition(run, ["FB:" + base64.b64encode(packed).decode()])

    start = at(b"\x7f")
    for packed, number in ((b"\xc9\x00\x80", 128), (b"\xca\x00\x01\x00\x00", 2**16)):
        assert at(packed).commits_since(start) == number - 127
    for other in (
        at(b"\x7f", run="two"),
        at(b"\x7f", database=b"e" * 16),
        at(b"\x7f", end=b"\x91\x01"),
        LogPosition("one", ["FB:?"]),
        LogPosition("one", ["neo4j:bookmark:v1:tx127"]),
    ):
        assert other.commits_since(start) is None


def connected_to(server):
    credentials = server.start().credentials
    return connect(credentials.uri, password=credentials.password)


def scores_after_adding(connection, source, target):
    change(connection, ADD, x=source, y=target)
    analysis = connection.network("own").in_memory()
    return list(analysis.score([("c", "a"), ("c", "b")], method="edgebank")["score"])


@pytest.mark.slow
def test_neither_a_restored_backup_nor_a_copy_answers_from_the_others_events(tmp_path):
    server, twin = LocalServer(tmp_path / "home"), LocalServer(tmp_path / "backup")
    with stopped_afterwards(server), stopped_afterwards(twin), connected_to(server) as lasting:
        for source, target in ("ab", "bc"):
            change(lasting, ADD, x=source, y=target)
        lasting.attach("own", label="Member", id_property="id")
        back_up(server, tmp_path / "backup")
        server.start()
        assert scores_after_adding(lasting, "c", "a") == [1, 0]
        (undone,) = lasting._database.bookmark()

        restore(server, tmp_path / "backup")
        server.start()
        # The connection has seen a transaction that this server no longer has.
        assert lasting.networks() == ["own"]
        assert scores_after_adding(lasting, "c", "b") == [0, 1]
        assert lasting._database.bookmark() == [undone]

        with connected_to(twin) as other:
            assert other._database.identity() == lasting._database.identity()
            assert scores_after_adding(other, "c", "a") == [1, 0]
