"""What `predict` leaves behind saves later commands work, and changes none of their results."""

import errno
import itertools
import shutil
from pathlib import Path

import pandas as pd
import pytest

from smlp_graph import InputError, analyze, generate_world
from tests.database.test_attach import TIMES, build
from tests.support import assert_same, change, rewritten, spawn, steps_taken

WORLD = generate_world(players=80, days=7, events=1_800, seed=1).assign(weight=1.0)
WEEK, NEXT_DAY = (WORLD[(WORLD["time"] < "2024-01-07") == is_past] for is_past in (True, False))
PAIRS = list(itertools.permutations(sorted({*WEEK["source"]})[:8], 2))
RAID = WEEK[WEEK["layer"] == "raid"][-1:]
READING = "Building snapshots"


@pytest.fixture(scope="module", autouse=True)
def known_names(connection):
    """Neo4j commits each new label or property name by itself, which costs us another reading."""
    connection.load(WEEK, "names")
    for _ in range(2):
        connection.network("names").predict("raid")
    yield
    connection.network("names").drop()


@pytest.fixture
def network(connection, name):
    connection.load(WEEK, name)
    network = connection.network(name)
    network.predict("raid")
    return network


def scores(analysis, **options):
    return analysis.score(PAIRS, "raid", **options)


def runs(connection, network):
    columns = "r.model AS id, r.model_age AS age, r.model_until AS until"
    query = f"MATCH (r:Run {{network: $n}}) RETURN {columns}"
    return connection.cypher(query, n=network.name).to_dict("records")


def models(connection, network):
    query = "MATCH (m:SmlpModel {network: $n}) RETURN m.id AS id"
    return list(connection.cypher(query, n=network.name)["id"])


@pytest.mark.slow
def test_later_questions_neither_read_nor_train_and_agree_with_the_stored_lists(network):
    stored = network.predictions()
    best = stored.iloc[0]
    with steps_taken() as steps:
        scored = network.in_memory().score(stored[["source", "target"]], "raid")
        why = network.in_memory().explain(best["source"], best["target"], "raid")
        own = network.in_memory().predict("raid", sources=best["source"])
    assert "Scoring" in steps and not {"Training", READING} & set(steps)
    assert list(scored["score"]) == list(stored["score"])
    assert list(why["value"][:2]) == [best["score"], best["probability"]]
    assert why.attrs["differs_from_stored"] is None
    assert list(own["because"]) == list(stored[stored["source"] == best["source"]]["because"])


def test_the_cache_can_be_damaged_removed_or_unwritable(network, monkeypatch):
    expected, folder = scores(analyze(WEEK)), network._cache()._folder
    for spoil in (
        lambda data: data[: len(data) // 2],
        lambda data: data[:-999] + data[-999:][::-1],
    ):
        for file in (files := sorted(folder.iterdir())):
            file.write_bytes(spoil(file.read_bytes()))
            assert_same(scores(network.in_memory()), expected)
        assert len(files) == 5

    shutil.rmtree(folder)
    with steps_taken() as steps:
        assert_same(scores(network.in_memory()), expected)
    # A colleague's machine is in this position: the model comes from the database.
    assert READING in steps and "Training" not in steps

    # Permissions do not bind the root user, whom tests may run as.
    def refusing(path, mode="r", *rest, real=Path.open, **more):
        if "w" in mode and path.parent == folder:
            raise OSError(errno.EROFS, "Read-only file system")
        return real(path, mode, *rest, **more)

    monkeypatch.setattr(Path, "open", refusing)
    assert_same(network.predict("raid", seed=1), analyze(WEEK).predict("raid", seed=1))
    network.declare_hostile("trade")
    assert network.in_memory().signs().attrs["hostile"] == ["trade"]


@pytest.mark.slow
def test_a_late_a_replaced_and_another_clients_events_are_all_seen(connection, network, tmp_path):
    def check(events):
        found = scores(network.in_memory())
        assert_same(found, scores(analyze(events)))
        seen.append(tuple(found["score"]))

    seen = []
    check(WEEK)
    late = RAID.assign(
        source=PAIRS[0][0], target=PAIRS[0][1], time=RAID["time"] - pd.Timedelta("2D")
    )
    for event in (late, late.assign(weight=50.0)):
        connection.load(event, network.name)
        check(pd.concat([WEEK, event]))
    NEXT_DAY.to_parquet(tmp_path / "day.parquet")
    with spawn("load", tmp_path / "day.parquet", "-n", network.name, SMLP_CACHE_LIMIT=0) as other:
        other.communicate()
    check(pd.concat([WORLD, event]))
    change(
        connection, "MATCH (:Player {network: $n})-[e {weight: 50.0}]->() DELETE e", n=network.name
    )
    check(WORLD)
    assert len(set(seen)) == 5


def test_an_edit_to_an_attached_graph_is_seen(connection, name):
    build(connection, name, TIMES["datetime"])
    network = connection.attach(name, label=name, id_property="my id", time_property="when")
    before = network.predict("raid")
    assert_same(network.in_memory().predict("raid"), before)
    # It changes no count, and neither the first nor the last time.
    change(
        connection,
        f"MATCH (:`{name}`)-[e:RAID]->(:`{name}`) WHERE e.when < datetime('2024-01-04') "
        "AND e.when > datetime('2024-01-03') SET e.when = e.when - duration('P1D')",
    )
    after = network.in_memory().predict("raid")
    network._cache().clear()
    assert_same(after, network.in_memory().predict("raid"))
    assert not after.equals(before)


@pytest.mark.slow
def test_a_kept_model_forecasts_the_next_day_and_its_run_says_how_old_it_is(
    connection, network, smlp
):
    (first,) = runs(connection, network)
    assert (first["age"], first["until"]) == (0, "2024-01-07T00:00:00Z")
    connection.load(NEXT_DAY, network.name)
    with steps_taken() as steps:
        kept = network.predict("raid", keep_model=True)
    assert "Training" not in steps and runs(connection, network) == [first | {"age": 1}]

    # One event at the day's last second makes a forecaster start where the run does.
    closing = RAID.assign(time=pd.Timestamp("2024-01-07T23:59:59Z"), weight=0.0)
    assert_same(kept, analyze(WEEK).fit("raid").update(pd.concat([NEXT_DAY, closing])).predict())

    best, flags = kept.iloc[0], ("-n", network.name, "--layer", "raid", "--format", "csv")
    same = smlp("explain", best["source"], best["target"], *flags, "--keep-model")
    assert same.table["value"][0] == pytest.approx(best["score"]) and "differs" not in same.err
    assert "--keep-model" in smlp("explain", best["source"], best["target"], *flags).err
    assert "1 snapshot old" in smlp("predict", *flags, "--keep-model").err

    assert_same(network.predict("raid"), analyze(WORLD).predict("raid"))
    (last,) = runs(connection, network)
    assert models(connection, network) == [last["id"]] != [first["id"]]


def test_explain_says_why_it_differs_from_the_stored_predictions(connection, network):
    def reason(**options):
        why = network.in_memory().explain(*PAIRS[0], "raid", **options)
        return why.attrs["differs_from_stored"]

    assert "another model" in reason(seed=1)
    assert "for the snapshot from 2024-01-07" in reason(as_of="2024-01-06")
    connection.load(RAID.assign(weight=9.0), network.name)
    assert "events have changed" in reason(keep_model=True)


def test_a_kept_model_of_other_features_is_trained_again_once(connection, network, caplog):
    before, stored = network.predictions(), "MATCH (m:SmlpModel {network: $n}) "
    (row,) = connection._database.read(stored + "RETURN m.data AS data", n=network.name)
    of_other_features = rewritten(row["data"], lambda model: model["features"].update(version=0))
    change(connection, stored + "SET m.data = $data", n=network.name, data=of_other_features)
    network.in_memory().surprises("raid", keep_model=True)
    assert "a new one is trained" in caplog.text
    caplog.clear()
    for _ in range(2):
        network.predict("raid", keep_model=True)
        assert caplog.text.count("another release's, so a new one is trained") == 1
    assert_same(network.predictions(), before)


def test_lists_of_newcomers_leave_the_stored_predictions_alone(network):
    before = network.predictions()
    lists = network.predict("raid", sources="nobody yet", newcomers=True, keep_model=True, top=3)
    assert lists["source"].tolist() == ["nobody yet"] * 3
    assert_same(network.predictions(), before)


def test_a_model_that_does_not_fit_gets_a_plain_message(connection, network):
    def refused(message, layers="raid", **options):
        with pytest.raises(InputError, match=f"{message}.*without --keep-model"):
            network.predict(layers, keep_model=True, **options)
        assert_same(network.predictions(), before)

    before = network.predictions()
    refused("has seen what a forecast from 2024-01-06", as_of="2024-01-06")
    connection.load(RAID.assign(layer="duel"), network.name)
    refused("None was trained for the layer 'duel'", None)
    connection.load(RAID, network.name, snapshot="12h")
    refused("snapshots of 1d, and they are now of 12h")
    change(connection, "MATCH (m:SmlpModel {network: $n}) SET m.data = 'x'", n=network.name)
    refused("damaged")
    change(connection, "MATCH (m:SmlpModel {network: $n}) DELETE m", n=network.name)
    refused("None is stored")
    with pytest.raises(InputError, match="use `fit`"):
        analyze(WEEK).predict(keep_model=True)


def test_drop_clears_the_models_and_the_cache(connection, network):
    folder = network._cache()._folder
    assert folder.exists() and models(connection, network)
    network.drop()
    assert not folder.exists() and not models(connection, network)
