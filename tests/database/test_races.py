"""Commands that overlap, with the timing forced."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from smlp_graph import DatabaseError, InputError, NotStoredError, analyze
from smlp_graph.database import cypher, loading, locks, results, structure
from tests.support import (
    VILLAGE,
    assert_same,
    change,
    during,
    killed_during,
    steps_taken,
    wait_until,
)

EVENTS = pd.read_csv(VILLAGE)
IS_LAST_DAY = EVENTS["time"] >= "2024-01-04"
TRANSACTIONS = "SHOW TRANSACTIONS YIELD transactionId, status, activeLockCount, currentQuery "


def locks_held(connection):
    query = TRANSACTIONS + "WHERE activeLockCount > 0 AND currentQuery = '' RETURN transactionId"
    return [each for (each,) in change(connection, query)]


@pytest.fixture
def lose_locks(connection, monkeypatch):
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 600)

    def terminate():
        held = locks_held(connection)
        assert held
        change(connection, "TERMINATE TRANSACTIONS $ids", ids=held)

    return terminate


def relationships_of(connection, label):
    return change(connection, f"MATCH (:`{label}`)-[r]-() RETURN count(r)")[0][0]


def hand_over(connection, name):
    """The players' nodes become the user's, as when Neo4j reuses the ids of deleted nodes."""
    change(
        connection,
        "MATCH (p:SmlpPlayer {network: $n}) OPTIONAL MATCH (p)-[r]->() DELETE r "
        f"REMOVE p:Player:SmlpPlayer SET p:`{name}`",
        n=name,
    )


def test_predictions_land_nowhere_after_a_drop(connection, village, lose_locks):
    def drop():
        lose_locks()
        village.drop()
        change(connection, f"UNWIND range(1, 200) AS i CREATE (:`{village.name}`)")

    with during("Ranking", drop), pytest.raises(NotStoredError, match="dropped") as raised:
        village.predict(method="cn")
    assert_same(raised.value.result, analyze(VILLAGE).predict(method="cn"))
    assert relationships_of(connection, village.name) == 0
    assert not change(connection, "MATCH (n {network: $n}) RETURN n", n=village.name)


def test_predictions_land_on_no_node_that_has_become_another(connection, village):
    with (
        during("Ranking", lambda: hand_over(connection, village.name)),
        pytest.raises(NotStoredError, match="removed or changed"),
    ):
        village.predict(method="cn")
    assert relationships_of(connection, village.name) == 0


def test_events_land_on_no_node_that_has_become_another(connection, name, monkeypatch):
    monkeypatch.setattr(loading, "_BATCH", 20)
    with (
        during("Writing events", lambda: hand_over(connection, name), advances=2),
        pytest.raises(DatabaseError, match="removed or changed"),
    ):
        connection.load(VILLAGE, name)
    assert relationships_of(connection, name) == 0


def test_a_drop_removes_no_node_that_has_become_another(connection, village):
    with during("Removing players", lambda: hand_over(connection, village.name)):
        village.drop()
    assert change(connection, f"MATCH (n:`{village.name}`) RETURN count(n)")[0][0] == 15


def test_a_prediction_that_lost_its_lock_yields_to_the_newer_one(connection, village, lose_locks):
    def newer():
        lose_locks()
        village.predict("raid", "cn", top=2)

    with during("Finding signs", newer), pytest.raises(NotStoredError, match="took over"):
        village.predict("raid", "cn", top=5)
    query = "MATCH (:Player {network: $n})-[p:PREDICTED]->() RETURN count(p)"
    assert len(village.predictions()) == change(connection, query, n=village.name)[0][0] == 30


def test_a_prediction_cannot_bring_back_a_forgotten_player(village, lose_locks):
    def forget():
        lose_locks()
        village.delete(player="a1")

    with during("Ranking", forget), pytest.raises(NotStoredError, match="deleted from"):
        village.predict(method="cn")


def test_a_load_does_not_write_back_what_it_read_before_a_delete_finished(
    connection, village, lose_locks, monkeypatch
):
    has_read, has_finished, loads = threading.Event(), threading.Event(), []

    def wait_before_the_claim(database, network):
        has_read.set()
        has_finished.wait(60)

    def start_a_load():
        lose_locks()
        monkeypatch.setattr(structure, "migrate", wait_before_the_claim)
        loads.append(pool.submit(connection.load, VILLAGE, village.name))
        assert has_read.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with during("Removing events", start_a_load):
            village.delete(layer="raid")
        has_finished.set()
    with pytest.raises(DatabaseError, match="Run it again"):
        loads[0].result()
    info = village.info()
    assert not info.attrs["unfinished"] and "raid" not in set(info["layer"])


def test_a_lost_lock_is_taken_again(connection, name, monkeypatch):
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.05)
    with locks.exclusively(connection._database, name, "events"):
        wait_until(lambda: locks_held(connection))
        first = change(connection, TRANSACTIONS + "WHERE activeLockCount > 0 RETURN transactionId")
        change(connection, "TERMINATE TRANSACTIONS $ids", ids=first[0][0])
        wait_until(lambda: set(locks_held(connection)) - {first[0][0]}, seconds=30)


def test_readers_wait_for_a_running_load(connection, name, monkeypatch):
    monkeypatch.setattr(loading, "_BATCH", 10)
    connection.load(EVENTS[~IS_LAST_DAY], name)
    network, answers = connection.network(name), []
    readers = network.table, network.info, lambda: network.predict(method="recency")

    def start_readers():
        answers.extend(map(pool.submit, readers))
        blocked = TRANSACTIONS + "WHERE status STARTS WITH 'Blocked' RETURN status"
        wait_until(lambda: len(change(connection, blocked)) == len(readers), seconds=60)

    with ThreadPoolExecutor(3) as pool, during("Writing events", start_readers, advances=3):
        connection.load(EVENTS[IS_LAST_DAY], name)
    events, info, predictions = (answer.result() for answer in answers)
    assert len(events) == info["events"].sum() == 327
    assert_same(predictions, analyze(VILLAGE).predict(method="recency"))


def test_a_reader_reads_again_if_a_load_came_between(connection, name):
    connection.load(EVENTS.query("source != 'a1' and target != 'a1'"), name)
    with during("Reading events", lambda: connection.load(VILLAGE, name)):
        assert len(connection.network(name).table()) == 327


def test_an_export_reads_again_if_its_run_was_replaced(village, monkeypatch, tmp_path):
    village.predict("raid", "cn", top=5)
    read = results.read_predictions

    def replace_first(*arguments, **options):
        monkeypatch.setattr(results, "read_predictions", read)
        village.predict("raid", "cn", top=2)
        return read(*arguments, **options)

    monkeypatch.setattr(results, "read_predictions", replace_first)
    assert village.export(tmp_path / "out.csv", "predictions") == 30


def test_a_new_file_of_the_same_name_does_not_hide_an_unfinished_load(
    connection, name, write, smlp
):
    def load(events, *flags):
        return smlp("load", write(events.to_csv(index=False), "today.csv"), "-n", name, *flags)

    def warning():
        return "".join(re.findall(r"A load of (.*) is unfinished", smlp("signs", "-n", name).err))

    def interrupt(events):
        with killed_during("Writing events", advances=2):
            connection.load(write(events.to_csv(index=False), "today.csv"), name)

    interrupt(EVENTS[~IS_LAST_DAY])
    load(EVENTS[IS_LAST_DAY])
    assert re.search(r"today.csv \(2024-01-01.* to 2024-01-03", warning())
    # A log that has grown since holds all that was missing.
    load(EVENTS)
    assert not warning()
    interrupt(EVENTS[:100])
    load(EVENTS[:99])
    assert warning()
    load(EVENTS[:99], "--supersede")
    assert not warning()


def test_no_query_relies_on_the_order_of_its_rows(connection, name, monkeypatch):
    text = cypher._text

    def backwards(query):
        return re.sub(r"UNWIND (.+) AS", r"UNWIND reverse(\1) AS", text(query))

    monkeypatch.setattr(cypher, "_text", backwards)
    assert "reverse(" in cypher.internal("create_players")
    ids = sorted(set(EVENTS["source"]))
    connection.load(EVENTS[:9], name, snapshot="1d")
    connection.load(EVENTS, name, players=pd.DataFrame({"id": ids, "twin": ids}))
    network = connection.network(name)
    columns = ["source", "target", "layer"]
    assert_same(
        *(
            t[columns].astype(str).value_counts().sort_index().to_frame()
            for t in (network.table(), EVENTS)
        )
    )
    assert list(network.table("players")["twin"]) == ids
    predictions = network.predict(method="smlp")
    assert_same(predictions, analyze(VILLAGE).predict(method="smlp"))
    assert len(network.predictions().merge(predictions, on=[*columns, "rank"])) == len(predictions)


def test_a_declaration_during_a_drop_leaves_nothing(connection, village, monkeypatch):
    def drop_first(database, record):
        connection.network(record.name).drop()

    monkeypatch.setattr("smlp_graph.api.network.migrate_between_loads", drop_first)
    with pytest.raises(DatabaseError, match="dropped"):
        village.declare_hostile("raid")
    assert not change(connection, "MATCH (n:Network {name: $n}) RETURN n", n=village.name)
    with pytest.raises(InputError, match="Unknown network"):
        village.info()


def test_only_a_command_that_is_held_up_by_another_says_that_it_waits(
    connection, name, monkeypatch
):
    database, hold = connection._database, connection._database.hold

    def slow_hold(*arguments, **parameters):
        time.sleep(1)
        return hold(*arguments, **parameters)

    def has_waited():
        return any(step.startswith("Waiting") for step in steps)

    with steps_taken() as steps, ThreadPoolExecutor(1) as pool:
        with monkeypatch.context() as patch:
            patch.setattr(database, "hold", slow_hold)
            connection.load(VILLAGE, name)
        assert not has_waited()
        with locks.exclusively(database, name, "events"):
            second = pool.submit(connection.load, VILLAGE, name)
            wait_until(has_waited, seconds=60)
        assert second.result().unchanged == 327
