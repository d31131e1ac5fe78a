"""Where users and items share numbers, each keeps their own."""

import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from smlp_graph.api.loading import opened
from tests.support import INPUTS, change

FILE, FILMS = INPUTS / "shared_numbers.csv", INPUTS / "shared_numbers_films.csv"
ASKED = "Write item:2 or user:2"


@pytest.fixture(scope="module")
def network():
    return analyze(FILE, loader="user-item")


def described(table, events=FILE):
    with opened(events, {"loader": "user-item"}) as (log, _):
        return log.described(table)[-1].by_id


def test_pairs_are_resolved_by_their_ends(network):
    scores = network.score(INPUTS / "shared_numbers_pairs.csv", method="edgebank")
    assert scores["score"].tolist() == [1, 0, 1]
    assert scores["target"].tolist() == ["item:2", "item:3", "item:3"]
    pairs = [("user:1", "2.0"), ("1", "item:2"), ("2", "2"), ("item:2", "1")]
    assert network.score(pairs, method="edgebank")["score"].tolist() == [1, 1, 0, 0]
    assert network.features([("1", "2")])["pair.own.links"].item() > 0
    plain, stored = (network.explain("1", y, method="edgebank") for y in ("2", "item:2"))
    assert plain.equals(stored)


def test_a_missing_item_is_never_taken_for_a_user():
    events = pd.DataFrame({"user": [1, 2, 3], "item": [1, 2, 2], "time": 1})
    with pytest.raises(InputError, match="Unknown player 'item:3'"):
        analyze(events, loader="user-item").score([("1", "3")], method="edgebank")


def test_lists_are_resolved_by_their_ends(network, write):
    def ends(**options):
        lists = network.predict(method="pa", **options)
        return set(lists["source"]), set(lists["target"])

    assert ends(targets="2")[1] == ends(among=["2"])[1] == ends(among=write("2\n"))[1] == {"item:2"}
    assert ends(sources="2")[0] == {"2"}
    assert ends(exclude="user:2") == ({"1", "3"}, {"item:1", "item:2", "item:3"})
    for ask in (lambda: ends(exclude="2"), lambda: network.outlook("2")):
        with pytest.raises(InputError, match=ASKED):
            ask()


def test_a_table_of_players_is_of_the_kind_that_its_column_names():
    assert described(FILMS)["item:2"] == {"name": "Blue Harbour"}
    films = pd.read_csv(FILMS)
    assert set(described(films.rename(columns={"item": "user_id"}))) == {"1", "2", "3"}
    ratings = pd.read_csv(FILE).set_axis(["userId", "movieId", "time"], axis=1)
    assert "item:2" in described(films.rename(columns={"item": "movieId"}), ratings)
    assert set(described(pd.DataFrame({"id": ["1", "item:1"], "name": "x"}))) == {"1", "item:1"}
    with pytest.raises(InputError, match="name its column of ids `user` or `item`"):
        described(films.rename(columns={"item": "id"}))


def test_a_stored_network(connection, name):
    connection.load(FILE, name, loader="user-item", players=FILMS)
    network = connection.network(name)
    network.predict(method="pa")
    assert "item:3" in network.query("likely-partners", player=2).to_string()
    assert '"item:3"' in network.query_text("draw-prediction", source=2, target=3)
    assert len(network.neighbors("user:2")) == len(network.neighbors("item:2")) == 1
    for ask in (lambda: network.neighbors("2"), lambda: network.delete(player="2")):
        with pytest.raises(InputError, match=ASKED):
            ask()
    assert network.delete(player="user:2").forgotten == ("2",)
    with pytest.raises(InputError, match="Unknown player '2'"):
        network.delete(player="2")


def test_an_attached_graph(connection, name):
    change(
        connection,
        "UNWIND [1, 2] AS n CREATE (:Viewer {id: n})-[:SAW]->(:Film {id: 3 - n})",
    )
    network = connection.attach(name, label=["Viewer", "Film"], id_property="id")
    scores = network.in_memory().score([("1", "2"), ("1", "1")], method="edgebank")
    assert scores[["target", "score"]].to_numpy().tolist() == [["film:2", 1], ["film:1", 0]]
    with pytest.raises(InputError, match="Write film:2 or viewer:2"):
        network.neighbors("2")
    assert '"film:2"' in network.query_text("draw-prediction", source=1, target=2)
    assert len(network.neighbors("viewer:2")) == 1
    network.drop()
    change(connection, "MATCH (n:Viewer|Film) DETACH DELETE n")
