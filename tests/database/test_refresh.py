"""The routine for each morning, from files to a briefing, a post and a report."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from benchmarks.reliability.refresh_faults import stored
from smlp_graph import InputError, NotDeliveredError, generate_world
from smlp_graph.api.loading import load
from smlp_graph.api.stored.cached_events import KnownEvents
from smlp_graph.database import catalog
from smlp_graph.database.loading import LoadJournal
from smlp_graph.database.log_position import log_position
from tests.support import assert_same, change, killed_during, steps_taken

LAST_DAY = pd.Timestamp("2024-01-08", tz="UTC")
VICTIM = "<!channel> & <b>"


@pytest.fixture(scope="module")
def events(world_events):
    """On the last day, a newcomer is raided by eighty players."""
    attackers = world_events["source"].unique()[:80]
    times = LAST_DAY + pd.to_timedelta(range(80), unit="min")
    pile_on = pd.DataFrame({"source": attackers, "target": VICTIM, "time": times, "layer": "raid"})
    return pd.concat([world_events, pile_on], ignore_index=True)


@pytest.fixture
def feed(events, tmp_path):
    """A folder with all but the last day."""
    (folder := tmp_path / "feed").mkdir()
    events[events["time"] < LAST_DAY].to_csv(folder / "earlier.csv", index=False)
    return folder


@pytest.fixture
def game(connection, name, feed):
    connection.refresh(feed, name)
    network = connection.network(name)
    yield network
    network.drop()


def deliver(feed, events, file="today.csv"):
    events[events["time"] >= LAST_DAY].to_csv(feed / file, index=False)


@contextmanager
def webhook(monkeypatch, *statuses):
    """A server on loopback that answers with these in turn. Gives the bodies that it got."""
    bodies, answers = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(next(answers))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("SMLP_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/secret")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield bodies
        server.shutdown()


def test_a_morning_gives_what_the_commands_give_and_a_second_run_changes_nothing(
    connection, game, feed, events, smlp, tmp_path
):
    yesterday = game.predictions()
    deliver(feed, events)
    with steps_taken() as steps:
        briefing = game.refresh(feed, train=False, watch=[VICTIM])
    # Yesterday's outlook serves the surprises, so only today's is fitted.
    assert "Training" not in steps and steps.count("Learning players' activity") == 1
    assert "Finding signs" not in steps

    today = events[events["time"] >= LAST_DAY]
    hits = yesterday.merge(today[["layer", "source", "target"]].drop_duplicates())
    record = briefing.track_record.set_index("layer")
    assert record["hits"].to_dict() == hits.groupby("layer").size().to_dict()
    assert set(record["status"]) == {"checked"} and record.index[0] == "raid"

    game._cache().clear()
    surprises = game.surprises(keep_model=True)
    assert_same(briefing.surprises[["because"]].astype(str), surprises[["because"]][:5].astype(str))
    assert briefing.alerts == surprises["is_alert"].sum() and briefing.needs_attention
    top = briefing.surprises.iloc[0]
    assert (top["kind"], top["target"], top["recent"]) == ("received", VICTIM, [0] * 7 + [80])
    assert briefing.watched["surprise"].tolist() == [top["because"]]

    expected = game.predict(keep_model=True, min_probability=0.01, write=False)
    keys = ["layer", "source", "target"]
    both = game.predictions().merge(expected, on=keys, how="outer")
    assert both["probability_x"].tolist() == both["probability_y"].tolist()
    attacked = game.outlook(layers="raid", write=False).query("direction == 'in'")[:5]
    assert briefing.at_risk["player"].tolist() == attacked["player"].tolist()
    days = events.assign(day=events["time"].dt.day).groupby("source")["day"].nunique()
    churn = game.churn(horizon="3d", write=False)
    regulars = churn[churn["player"].map(days) >= 4]
    assert briefing.churn["player"].tolist() == regulars["player"][:5].tolist()

    position = log_position(connection._database)
    printed = smlp("refresh", feed, "-n", game.name, "--watch", VICTIM)
    assert (printed.code, printed.out.split()) == (3, briefing.to_text().split())
    assert (printed.out + printed.err).count("The events ended") == 1
    assert len(briefing.to_text().splitlines()) <= 32 and "no new events" in printed.err
    as_json = smlp("refresh", "-n", game.name, "--format", "json", "--report", tmp_path / "r.html")
    assert json.loads(as_json.out)["surprises"]["rows"][0]["target"] == VICTIM
    assert log_position(connection._database) == position
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.index("Since last time") < page.index("go quiet") < page.index('class="findings"')
    assert VICTIM not in page and "&lt;!channel&gt;" in page

    game.delete(player=VICTIM)
    assert "channel" not in str(stored(connection, game.name))
    assert VICTIM not in game.refresh(feed).to_text()


@pytest.mark.slow
def test_kept_signs_follow_a_declaration_and_its_end(game, feed, events):
    deliver(feed, events)
    for top, declared, hostile in ((5, "trade", "trade"), (6, None, "raid")):
        game.declare_hostile(declared)
        assert set(game.refresh(feed, train=False, top=top).at_risk["layer"]) == {hostile}


def test_the_cached_events_are_extended_unless_someone_else_wrote(connection, name, feed, events):
    database, today = connection._database, events[events["time"] >= LAST_DAY]
    connection.load(feed, name)
    network = connection.network(name)
    # The server makes a commit of its own for each name that is new to it.
    change(connection, "CREATE (x:Theirs)-[:GIFT]->(x) DETACH DELETE x")

    def extended_by(rows, edit=None, **options):
        network.in_memory()
        before = KnownEvents.cached(
            database, catalog.read_network(database, name), network._cache()
        )
        load(database, name, rows, None, {}, journal=(journal := LoadJournal()), **options)
        if edit:
            change(connection, edit, name=name)
        return before.after(journal, database, name)

    corrections = pd.concat([events[:50], events[:50], today, today[:30].assign(layer="gift")])
    for options in ({}, {"add": True}):
        known = extended_by(corrections[len(options) :], **options)
        rows = [
            (layer, known.players.ids[source], known.players.ids[target], *rest)
            for layer, own in known.by_layer.items()
            for source, target, *rest in zip(*own, strict=True)
        ]
        table = network.table().assign(time=lambda own: own["time"].dt.as_unit("us").astype(int))
        columns = ["layer", "source", "target", "time", "weight", "count"]
        assert sorted(rows) == sorted(table[columns].itertuples(index=False, name=None))
    edit = "MATCH ({network: $name})-[event:RAID]->() SET event.weight = 2.0"
    assert extended_by(today, edit) is None
    network.drop()


@pytest.mark.slow
def test_a_killed_refresh_is_finished_by_the_next(connection, game, feed, events, name):
    connection.refresh(feed, other := f"{name}-killed")
    deliver(feed, events)
    expected = game.refresh(feed, train=True).to_text()
    steps = "Writing events", "Writing the forecast", "Writing predictions", "Writing the forecast"
    for step in steps:
        with killed_during(step, advances=1):
            connection.refresh(feed, other, train=True)
    assert connection.refresh(feed, other, train=True).to_text() == expected.replace(name, other)
    assert stored(connection, other) == stored(connection, name)
    connection.network(other).drop()


@pytest.mark.slow
def test_a_failed_post_loses_nothing_and_a_briefing_is_posted_once(
    game, feed, events, smlp, monkeypatch, tmp_path
):
    deliver(feed, events)
    monkeypatch.delenv("SMLP_WEBHOOK_URL", raising=False)
    with pytest.raises(InputError, match="SMLP_WEBHOOK_URL"):
        game.refresh(feed, webhook=True)
    with webhook(monkeypatch, 500, 307, 200) as bodies:
        printed = smlp("refresh", feed, "-n", game.name, "--webhook", "--report", tmp_path / "r")
        assert printed.code == 1 and "status 500" in printed.err and "secret" not in printed.err
        assert "ALERT" in printed.out and (tmp_path / "r").exists()
        with pytest.raises(NotDeliveredError, match="status 307") as failure:
            game.refresh(webhook=True)
        assert failure.value.briefing.to_text().split() == printed.out.split()
        game.refresh(webhook=True)
        game.refresh(webhook=True)
    assert len(bodies) == 3 and bodies[2]["mrkdwn"] is False
    assert "&lt;!channel&gt; &amp; &lt;b&gt;" in bodies[2]["text"] and "<" not in bodies[2]["text"]
    with pytest.raises(NotDeliveredError, match=r"could not be reached .* Cannot write") as failure:
        game.refresh(webhook=True, watch=VICTIM, report=tmp_path / "no" / "r.html")
    assert "secret" not in str(failure.value)


@pytest.mark.slow
def test_a_partial_day_is_left_out_and_a_missing_layer_needs_attention(
    game, feed, world_events, tmp_path
):
    morning = world_events[world_events["time"] < LAST_DAY + pd.Timedelta(hours=6)]
    deliver(feed, morning, "morning.csv")
    (watched := tmp_path / "watched.txt").write_text(f"nobody\n{morning['source'][0]}\n")
    briefing = game.refresh(feed, watch=watched)
    assert briefing.at_risk.attrs["from"] == "2024-01-08T00:00:00Z" and not briefing.feed_problems
    assert "seem unfinished" in briefing.to_text() and "network: nobody." in briefing.to_text()
    assert briefing.watched["player"].tolist() == [morning["source"][0]]
    with pytest.raises(InputError, match="--watch nobody is neither"):
        game.refresh(watch="nobody")

    game.delete(layer="raid", after=LAST_DAY)
    deliver(feed, world_events.query("layer != 'raid'"))
    with steps_taken() as steps:
        briefing = game.refresh(feed)
    (problem,) = briefing.feed_problems
    assert "'raid' is missing" in problem and briefing.needs_attention and "Training" not in steps
    assert "raid: not judged" in briefing.to_text()


def test_a_short_history_gives_what_it_can_and_no_times_is_refused(connection, name, events, smlp):
    briefing = connection.refresh(events[events["time"] < "2024-01-02"], name)
    assert "falls back" in briefing.to_text() and "too short for churn" in briefing.to_text()
    assert len(briefing.predictions) == 3 and smlp("refresh", "-n", name).code == 0
    assert "need a PATH" in smlp("refresh", "-n", name, "--layer", "raid").err
    connection.network(name).drop()
    with pytest.raises(InputError, match="needs a network with times"):
        connection.refresh(events[:50].drop(columns="time"), name)
    connection.network(name).drop()


@pytest.mark.slow
def test_it_trains_once_the_model_is_old_or_has_drifted(connection, name, caplog):
    world = generate_world(players=200, days=24, events=48_000, seed=2)
    day = world["time"].dt.day
    caplog.set_level("INFO", "smlp_graph")

    def reason(events):
        caplog.clear()
        connection.refresh(events, name)
        return "".join(own for own in caplog.messages if own.startswith("Training"))

    assert "no stored one fits" in reason(world[day <= 14])
    assert reason(world[day == 15]) == ""
    assert "7 snapshots old" in reason(world[day.between(16, 21)])
    shuffled = world[day == 22].assign(target=lambda own: own["target"].to_numpy()[::-1])
    assert "the last expected" in reason(shuffled)
    connection.network(name).drop()
