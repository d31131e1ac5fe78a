"""The service stays current: after its own batches, others' commands, and restarts."""

import gc
import weakref

import pandas as pd
import psutil
import pytest

import smlp_graph
from benchmarks.service import kills, soak
from benchmarks.service.process import serving
from smlp_graph.api.live.network import MOST_EVENTS
from tests.service.support import AS_SERVED, assert_rows, wait_until_current
from tests.support import assert_same, change, stopped_afterwards, wait_until


def assert_current(service, network):
    answer = service.get(network.name, "predict", top=3)
    assert_rows(answer, network.predict(write=False, top=3, **AS_SERVED))
    assert answer.json()["events"]["count"] == network.info()["events"].sum()


def test_the_next_answer_has_each_batch(service, feed):
    network, later = feed
    first = later[:40].assign(time=later["time"][:40].map(pd.Timestamp.isoformat))
    late = later[:5].assign(time=pd.Timestamp("2024-01-03T12:00Z"), target="newcomer")
    correction, a_new_layer = later[:3].assign(weight=0), later[-5:].assign(layer="gift")
    assert_current(service, network)
    for batch in (first.to_dict("records"), later[40:80], late, later[80:], correction):
        assert service.post(network.name, "events", batch).checked().json()["received"] == len(
            batch
        )
        assert_current(service, network)
    service.post(network.name, "events", a_new_layer).checked()
    assert "gift" in set(service.get(network.name, "predict", method="recency").table["layer"])


def test_sending_again_changes_nothing(service, feed):
    network, later = feed
    first = service.post(network.name, "events", later[:50]).checked().json()
    stored, answer = network.table(), service.get(network.name, "predict").text
    again = service.post(network.name, "events", later[:50]).checked().json()
    assert (again["created"], again["unchanged"]) == (0, first["created"]) and first["created"]
    assert (
        again["events"] == first["events"] and service.get(network.name, "predict").text == answer
    )
    assert_same(network.table(), stored)


def test_the_version_outlasts_stored_results(service, feed):
    network, later = feed
    name = network.name
    sent = service.post(name, "events", later[:50]).checked().json()["events"]
    models = service.status_of(name)["model"]["ids"]
    network.predict(top=1, seed=7)
    wait_until_current(service, network)
    status = service.status_of(name)
    assert status["model"]["ids"] != models and status["events"] == sent


def test_the_version_follows_the_events_and_no_other_edit(service, feed):
    network, later = feed
    name = network.name
    times = pd.to_datetime(["2024-01-07 01:00", "2024-01-07 02:00", "2024-01-07 03:00"], utc=True)
    raids = pd.DataFrame({"source": "Zoë", "target": "new", "time": times, "layer": "raid"})
    batch = pd.concat([later[:50], raids.assign(weight=0.3)]).fillna({"weight": 1})
    sent = service.post(name, "events", batch).checked().json()["events"]

    change(network, "MATCH (p:Player {network: $name, id: 'Zoë'}) SET p.name = 'Zed'", name=name)
    wait_until(lambda: "Zed" in service.get(name, "predict", source="Zoë").text)
    assert service.status_of(name)["events"] == sent

    # The day's link keeps its weight, and the times of its first and last events.
    move_the_second = """
        MATCH (:Player {network: $name, id: 'new'})<-[raid {at: datetime('2024-01-07T02:00Z')}]-()
        SET raid.at = datetime('2024-01-07T02:59Z')
    """
    change(network, move_the_second, name=name)
    wait_until(lambda: service.status_of(name)["events"]["version"] != sent["version"])
    assert_current(service, network)


def test_a_bad_batch_is_refused_whole_and_names_its_row(service, feed):
    network, later = feed
    stored, good = network.table(), later[:9].astype(str)
    bad = good.assign(time=good["time"].mask(good.index == good.index[6], "soon"))
    crowd = pd.DataFrame({"source": "a", "target": range(MOST_EVENTS + 1)})
    for batch, cause in (
        (bad, "The body, line 8"),
        (bad.to_dict("records"), " 7: "),
        (good.assign(time="2042-01-01"), "allow_gap"),
        (good.drop(columns="time"), "no times"),
        (crowd.assign(time="2024-01-07", layer="raid"), "50,000"),
        ([], "no events"),
    ):
        answer = service.post(network.name, "events", batch)
        assert answer.status == 400 and cause in answer.json()["error"], answer.text
    assert_same(network.table(), stored)
    assert not network.info().attrs["unfinished"]


@pytest.mark.slow
def test_what_others_do_shows(service, database, feed):
    network, later = feed
    name = network.name
    database.load(later[:100], name)
    # The batch comes before the service can have noticed the load.
    service.post(name, "events", later[100:200]).checked()
    assert_current(service, network)

    models = service.status_of(name)["model"]["ids"]
    network.refresh(later[200:], train=True)
    wait_until_current(service, network)
    assert service.status_of(name)["model"]["ids"] != models
    assert_current(service, network)

    change(network, "MATCH (p:Player {network: $name, id: 'Zoë'}) SET p.name = 'Zed'", name=name)
    wait_until(lambda: "Zed" in service.get(name, "predict", source="Zoë").text)

    network.delete(player="Zoë")
    wait_until(lambda: service.get(name, "predict", source="Zoë").status == 400)
    assert "Zed" not in service.page(name, "search", q="Z").checked().text
    network.drop()
    wait_until(lambda: service.get(name, "predict").status == 404)


@pytest.mark.slow
def test_a_deleted_person_leaves_memory(database, feed):
    network, later = feed
    with database.live(network.name) as live:
        held = live.network(network.name)
        wait_until(lambda: held.status()["state"] == "ready")
        held.load(later[:20])
        state = held.now().state
        held.derived["a page"] = held.now().predict(sources="Zoë")
        copies = state, state.graph, state.graph.stored, state.stored, held.derived["a page"]
        remains = list(map(weakref.ref, copies))
        del state, copies
        gc.disable()
        try:
            network.delete(player="Zoë")
            wait_until(lambda: not any(own() is not None for own in remains), seconds=30)
        finally:
            gc.enable()
        wait_until(lambda: held.status()["state"] == "ready")
        assert "Zoë" not in held.now().state.players.ids


@pytest.mark.slow
def test_without_a_stored_model_one_is_trained_and_no_result_is_replaced(
    service, database, events, name
):
    earlier = events[events["time"] < "2024-01-07"]
    database.load(earlier, name)
    network = database.network(name)
    network.predict(method="recency")
    stored = network.predictions()
    with database.live(name) as live:
        held, states = live.network(name), set()
        wait_until(lambda: states.add(held.status()["state"]) or "ready" in states)
        # It ends the last snapshot, which the service's event model has not learnt from till then.
        held.load(news := events.drop(earlier.index)[:1])
        table = held.now().predict(top=3)
    forecaster = smlp_graph.analyze(earlier).fit().update(news)
    assert_same(table, forecaster.predict(top=3))
    assert "training" in states and table.attrs["model"]["is_stored"] is False
    assert_same(network.predictions(), stored)
    network.drop()


@pytest.mark.slow
def test_another_method_stands_in_until_there_is_history(service, database, events, name):
    is_first = events["time"] < "2024-01-02"
    database.load(events[is_first], name, snapshot="1d")
    service.wait_for(name)
    answer = service.get(name, "predict").checked().json()
    assert answer["model"]["method"] == "smlp" and "too short" in answer["warnings"][0]
    service.post(name, "events", events[~is_first]).checked()
    wait_until(lambda: service.status_of(name).get("model", {}).get("method") == "learned")
    database.network(name).drop()


def test_an_attached_graph_is_followed_and_never_written(service, database, name):
    link = "MERGE (x:Member {id: $x}) MERGE (y:Member {id: $y}) CREATE (x)-[:KNOWS]->(y)"
    change(database, link, x=1, y=2)
    network = database.attach(name, label="Member", id_property="id")
    service.wait_for(name)
    change(database, link, x=2, y=3)
    wait_until(lambda: service.get(name, "predict", source=3, method="cn").status == 200)
    assert "attached" in service.post(name, "events", "source,target\n1,3").json()["error"]
    network.drop()


@pytest.mark.slow
def test_it_outlives_a_restart_of_neo4j(service, server, feed):
    network, later = feed
    name, before = network.name, service.get(network.name, "predict").table
    psutil.Process(server.status().pid).kill()
    try:
        wait_until(lambda: service.request("GET", "/health").status == 503)
        answer = service.get(name, "predict")
        assert_same(answer.table, before)
        assert not answer.json()["events"]["is_current"]
        assert "cannot be reached" in service.page(name, "player", id="Zoë").checked().text
        assert service.post(name, "events", later[:9]).status == 503
    finally:
        server.start()
    wait_until(lambda: service.request("GET", "/health").status == 200)
    service.post(name, "events", later[:9]).checked()
    assert_current(service, network)


@pytest.mark.slow
def test_readers_and_a_writer_across_a_snapshots_end(service, feed):
    network, later = feed
    statuses, _ = soak.soak(service, network.name, network.table(), later, seconds=3, batches=12)
    assert set(statuses) == {200}
    assert_current(service, network)


@pytest.mark.slow
def test_a_kill_loses_and_doubles_no_acknowledged_event(connection, name):
    tally = kills.kills(connection, name, rounds=3, seed=1)
    assert tally["sent"] >= tally["stored"] >= tally["acknowledged"] >= 3


@pytest.mark.slow
def test_it_starts_from_nothing(tmp_path):
    """With the demo, a first briefing, and tokens that it keeps."""
    home = {"SMLP_HOME": str(tmp_path), "SMLP_READ_TOKEN": "", "SMLP_WRITE_TOKEN": ""}
    with stopped_afterwards(smlp_graph.LocalServer(tmp_path)), serving("--demo", **home) as fresh:
        files = sorted((tmp_path / "service").glob("*-token"))
        assert [file.stat().st_mode & 0o777 for file in files] == [0o600, 0o600]
        read, write = (file.read_text() for file in files)

        def front_page():
            return fresh.request("GET", "/networks/demo/briefing", token=read).text

        wait_until(lambda: "Most attackers expected" in front_page(), seconds=400)
        wait_until(lambda: "'demo': ready" in fresh.log)
        assert "'demo': training" in fresh.log and str(files[0]) in fresh.log
        assert not any(token in fresh.log + fresh.link for token in (read, write))
