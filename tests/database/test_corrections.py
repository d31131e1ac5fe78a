"""`load --add`, `delete` and `verify --history`."""

import io
import json
import re
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from smlp_graph.database import deleting
from tests.support import VILLAGE, assert_same, change, killed_during

EVENTS = pd.read_csv(VILLAGE)
MORNING = "from,to,date\nann,bob,2024-03-01\n" + "ann,bob,2024-03-02\n" * 3
EVENING = "from,to,date\nann,bob,2024-03-02\nbob,ann,2024-03-03\n"


def test_a_day_split_over_two_files(connection, name, write, smlp):
    morning, evening = write(MORNING, "morning.csv"), write(EVENING, "evening.csv")

    def load(*arguments):
        printed = smlp("load", *arguments, "-n", name)
        assert printed.code == 0, printed.err
        return connection.network(name).info()["events"].sum(), "--add" in printed.err

    assert load(morning) == (4, False)
    assert load(evening) == (3, True)
    assert load(morning, "--add") == (6, False)
    for again in ([evening], [morning, evening], [write(MORNING, "renamed.csv")]):
        assert load(*again, "--add") == (6, False)
    assert load(morning, evening) == load(evening, "--add") == (6, False)
    assert list(connection.network(name).table()["weight"]) == [1, 4, 1]

    assert connection.network(name).delete(after="2024-03-02").events == {"interaction": 5}
    assert load(evening, "--add") == (3, False)
    assert load(morning, "--add") == (6, False)


def test_a_files_fingerprint_is_the_same_in_every_release(connection, name, write):
    """Stored events name their files by it."""
    connection.load(write(MORNING), name)
    query = "MATCH (:Player {network: $n})-[e]->() RETURN DISTINCT e.files"
    assert [files for (files,) in change(connection, query, n=name)] == ["8e0fe67114e3d53b"]


def assert_holds(connection, network, events):
    """The network is as if only these events had been loaded."""
    connection.load(events, network.name + "-twin")
    twin = connection.network(network.name + "-twin")
    assert_same(network.table(), twin.table())
    assert_same(network.table("players"), twin.table("players"))
    assert_same(network.info(), twin.info())
    assert network.info().attrs["players"] == twin.info().attrs["players"]
    assert not network.info().attrs["unfinished"]
    assert_same(network.predict(method="smlp"), analyze(events).predict(method="smlp"))


@pytest.mark.parametrize(
    ("filters", "going"),
    [
        ({"layer": "Raid"}, "layer == 'raid'"),
        ({"before": "2024-01-02"}, "time < '2024-01-02'"),
        ({"after": "2024-01-04T23:59:34Z"}, "time >= '2024-01-04T23:59:34Z'"),
        (
            {"player": ["a1", "b2"], "layer": "trade", "after": "2024-01-02"},
            "(source in ['a1', 'b2'] or target in ['a1', 'b2']) and layer == 'trade' "
            "and time >= '2024-01-02'",
        ),
    ],
)
def test_a_delete_equals_never_having_loaded(connection, village, filters, going):
    village.predict(method="cn")
    expected = EVENTS.query(going)["layer"].value_counts().to_dict()
    assert village.delete(**filters, dry_run=True).events == expected
    assert village.info()["events"].sum() == 327
    assert village.delete(**filters).events == expected
    assert set(village.predictions()["layer"]) == set(village.info()["layer"])
    assert_holds(connection, village, EVENTS.query(f"not ({going})"))


@pytest.mark.parametrize(("step", "advances"), [("Removing events", 1), ("Removing players", 3)])
def test_a_killed_delete_is_reported_and_finished(
    connection, village, smlp, monkeypatch, step, advances
):
    monkeypatch.setattr(deleting, "_PLAYERS_PER_BATCH", 2)
    with killed_during(step, advances):
        village.delete(player="a1")
    assert "`smlp delete --player a1` is unfinished" in smlp("signs", "-n", village.name).err
    assert smlp("delete", "--player", "a1", "--yes", "-n", village.name).code == 0
    assert_holds(connection, village, EVENTS.query("source != 'a1' and target != 'a1'"))


def traces_of(text, connection, cache):
    """How often it is in any property in the whole database, unpacked, and the cache's files."""

    def unpacked(value):
        if not isinstance(value, bytes | bytearray):
            return str(value)
        with zipfile.ZipFile(io.BytesIO(value)) as archive:
            return str([archive.read(member) for member in archive.namelist()])

    # Other tests leave millions of values, so Neo4j keeps back those that it can rule out itself.
    query = """
    CALL () { MATCH (x) RETURN x UNION ALL MATCH ()-[x]->() RETURN x }
    UNWIND [key IN keys(x) | x[key]] AS value
    WITH value WHERE coalesce(toStringOrNull(value) CONTAINS $text, true)
    RETURN value
    """
    found = sum(unpacked(value).count(text) for (value,) in change(connection, query, text=text))
    return found, [file for file in cache.rglob("*") if file.is_file()]


@pytest.mark.slow
def test_a_forgotten_player_is_nowhere(connection, name, world_events, smlp, monkeypatch, tmp_path):
    monkeypatch.setenv("SMLP_CACHE", str(tmp_path))
    busiest, secret, other = world_events["source"].mode()[0], "Zebedee", world_events["target"][0]
    players = pd.DataFrame({"id": [secret], "name": [f"{secret} Q."], "team": ["red"]})
    connection.load(world_events.replace(busiest, secret), name, players=players)
    network = connection.network(name)
    network.predict("raid", "cn", sources=secret)
    network.predict("raid", use_property="team")
    collections = {"cn": list, "aa": pd.Series, "jc": np.array, "ra": set, "pa": iter, "mi": tuple}
    for method, collection in collections.items():
        network.predict("trade", method, sources=collection([secret, other]))
    network.predict("trade", "recency", targets=[secret, other], among={secret, other})
    (banned := tmp_path.parent / f"{name}.txt").write_text(f"{secret}\n{other}\n")
    network.predict("trade", "edgebank", exclude=banned)
    # As release 0a94c03 wrote a Series.
    printed_form = json.dumps({"method": "mi", "sources": str(pd.Series([secret, other]))})
    query = "MATCH (r:Run {network: $n, method: 'mi'}) SET r.parameters = $text"
    change(connection, query, n=name, text=printed_form)
    network.signs()
    network.evaluate("raid", "cn", last=1, runs=1)
    with killed_during("Writing predictions"):
        network.predict("message", "cn", sources=[secret])
    others = network.predictions("raid").query("source != @secret and target != @secret")
    assert others["because"].str.contains(f"{secret} Q.").any()
    with killed_during("Removing events"):
        network.delete(player=pd.Series([secret, other]), layer="message", after="2024-01-02")
    network.in_memory()
    assert all(traces_of(secret, connection, tmp_path))

    printed = smlp("delete", "--player", secret, "--yes", "-n", name)
    assert "exports" in printed.err and "saved forecasters" in printed.err
    assert traces_of(secret, connection, tmp_path) == (0, [])
    for run in network.verify().itertuples():
        assert run.predictions == len(network.predictions(run.layer, run.method))
    query = "MATCH (r:Run {network: $n, method: 'aa'}) RETURN r.parameters"
    assert json.loads(change(connection, query, n=name)[0][0])["sources"] == [other]
    for method, option in (("recency", "targets"), ("recency", "among"), ("edgebank", "exclude")):
        ((asked,),) = change(connection, query.replace("aa", method), n=name)
        assert json.loads(asked)[option] == [other]

    # What is left of the interrupted delete can still be finished.
    rest = re.search(r"`smlp (delete .*)` is unfinished", smlp("signs", "-n", name).err)[1]
    assert other in rest and smlp(*shlex.split(rest), "--yes", "-n", name).code == 0
    assert not network.info().attrs["unfinished"]


def test_a_delete_asks_first_and_refuses_what_it_should(connection, village, smlp):
    def delete(*flags, answer=b""):
        return smlp("delete", *flags, "-n", village.name, stdin=answer)

    assert "would remove 97 events" in delete("--layer", "raid", answer=b"n\n").out
    assert "`smlp drop` removes everything" in delete("--yes").err
    assert "Did you mean 'raid'" in delete("--layer", "riad", "--yes").err
    assert "Unknown player" in delete("--player", "nobody", "--yes").err
    assert "No time" in delete("--after", "2024-01-03", "--before", "2024-01-02", "--yes").err
    assert village.info()["events"].sum() == 327
    assert "Removed 97 events" in delete("--layer", "raid", answer=b"y\n").out

    change(
        connection, f"CREATE (:`{village.name}` {{id: 1}})-[:OWES]->(:`{village.name}` {{id: 2}})"
    )
    with pytest.raises(InputError, match="attached graph"):
        connection.attach(f"{village.name}-own", label=village.name, id_property="id").delete(
            player="1"
        )


def test_a_network_emptied_by_deletes_can_be_filled_again(connection, village, smlp):
    village.predict(method="cn")
    village.delete(before="2030-01-01")
    for command in ("info", "signs", "predict", "verify", "evaluate"):
        printed = smlp(command, "-n", village.name)
        assert printed.code == 0 if command == "info" else " no " in printed.err
    connection.load(VILLAGE, village.name, add=True)
    assert_holds(connection, village, EVENTS)


def test_the_history_keeps_how_each_replaced_run_fared(connection, name, smlp):
    days = [rows for _, rows in EVENTS.groupby(EVENTS["time"].str[:10])]
    connection.load(pd.concat(days[:2]), name)
    network, hits = connection.network(name), []
    for day in days[2:]:
        predictions = network.predict("raid", "recency", top=3)
        hits.append(len(predictions.merge(day[["layer", "source", "target"]].drop_duplicates())))
        connection.load(day, name)
    for _ in range(2):
        network.predict("raid", "recency")

    history = smlp("verify", "--history", "-n", name, "--format", "csv").table
    assert list(history["status"]) == [*["checked"] * 2, "replaced unchecked", "waiting for events"]
    assert list(history["hits"][:2]) == hits and min(hits) > 0
    assert list(history["from"].str[:10]) == ["2024-01-03", "2024-01-04", *["2024-01-05"] * 2]
    *released, added = network.verify().columns
    assert list(history.columns) == [*released, "created", added]
    assert len(network.verify()) == 1
