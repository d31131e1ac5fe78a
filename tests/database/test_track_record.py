"""Late files, weeks that end early and looks back must not make the record lie."""

import pandas as pd
import pytest

LAST_DAY = "2024-01-08"


@pytest.fixture
def days(world_events):
    """The earlier ones, and the last."""
    is_earlier = world_events["time"] < LAST_DAY
    return world_events[is_earlier], world_events[~is_earlier]


@pytest.fixture
def game(connection, name, days):
    connection.load(days[0], name)
    network = connection.network(name)
    network.predict(method="recency")
    yield network
    network.drop()


def statuses(network, layer="raid"):
    return network.verify(layer, history=True)["status"].tolist()


def test_a_late_layer_is_named_and_judged_when_it_comes(connection, game, days, smlp, caplog):
    connection.load(days[1].query("layer != 'raid'"), game.name)
    assert "'raid' is missing" in caplog.text
    for command in (["verify"], ["predict", "--method", "recency", "--no-write"]):
        assert "'raid' is missing" in smlp(*command, "-n", game.name).err
    assert (statuses(game), statuses(game, "trade")) == (["waiting for events"], ["checked"])
    caplog.clear()
    connection.load(days[1].query("layer == 'raid'"), game.name)
    assert statuses(game) == ["checked"] and game.verify("raid")["hits"][0] > 0
    assert "missing" not in caplog.text


def test_a_replaced_run_whose_events_grew_is_no_longer_called_checked(connection, game, days):
    connection.load(days[1][::2], game.name, complete_until="2024-01-09")
    game.predict(method="recency")
    assert statuses(game) == ["checked", "waiting for events"]
    connection.load(days[1], game.name)
    table = game.verify("raid", history=True)
    assert table["status"][0] == "replaced unchecked" and pd.isna(table["hits"][0])


@pytest.mark.parametrize("ending", ["later events", "complete_until"])
def test_a_snapshot_whose_events_stop_early_is_ended(ending, connection, game, days):
    morning = days[1][days[1]["time"].dt.hour < 12]
    connection.load(morning, game.name)
    assert statuses(game) == ["unfinished"]
    game.predict(method="recency")
    assert statuses(game)[0] == "unfinished"
    if ending == "later events":
        connection.load(days[1].assign(time=days[1]["time"] + pd.Timedelta(days=1)), game.name)
    else:
        game.declare_complete("2024-01-09")
    assert statuses(game)[0] == "checked"


def test_a_look_back_is_marked_and_bands_add_up(connection, game, days, smlp):
    connection.load(days[1], game.name)
    printed = smlp("predict", "-n", game.name, "--as-of", LAST_DAY, "--layer", "raid")
    assert "look back" in printed.err and "--no-write" in printed.err
    table = game.verify("raid").set_index("method")
    assert table["is_look_back"].to_dict() == {"learned": True, "recency": False}

    listed = game.predictions("raid", "learned")
    linked = days[1].drop_duplicates(["layer", "source", "target"])
    listed = listed.merge(linked, how="left", indicator=True)
    bands = game.verify("raid", "learned", by_probability=True)
    assert bands["predictions"].sum() == len(listed) and len(bands) >= 3
    for band in bands.itertuples():
        own = listed[listed["probability"].between(band.probability_from, band.probability_to)]
        assert (band.predictions, band.hits) == (len(own), (own["_merge"] == "both").sum())
        assert band.expected_hits == pytest.approx(own["probability"].sum())
    assert "came true at" in (printed := smlp("verify", "-n", game.name)).out + printed.err
    found = smlp("surprises", "-n", game.name, "--layer", "raid", "--format", "csv", "--top", 3)
    assert found.table["because"].tolist() == game.surprises("raid", top=3)["because"].tolist()
