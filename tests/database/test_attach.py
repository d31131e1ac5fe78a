import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from smlp_graph.database.cypher import quoted
from tests.support import VILLAGE, change

EVENTS = pd.read_csv(VILLAGE)
NUMBER_OF = {
    player: number for number, player in enumerate(sorted({*EVENTS["source"], *EVENTS["target"]}))
}
EVENTS = EVENTS.assign(
    source=EVENTS["source"].map(NUMBER_OF), target=EVENTS["target"].map(NUMBER_OF)
)
TIMES = {
    "datetime": "datetime({datetime: datetime(row.time), timezone: 'Asia/Tokyo'})",
    "local": "localdatetime(datetime(row.time))",
    "date": "date(datetime(row.time))",
    "text": "row.time",
    "text without a zone": "replace(left(row.time, 19), 'T', ' ')",
    "seconds": "datetime(row.time).epochSeconds + 0.5",
}


def build(connection, label, time):
    for layer, rows in EVENTS.groupby("layer"):
        change(
            connection,
            f"UNWIND $rows AS row MERGE (x:{quoted(label)} {{`my id`: row.source}}) MERGE "
            f"(y:{quoted(label)} {{`my id`: row.target}}) "
            f"CREATE (x)-[:{quoted(layer.upper())} {{`when`: {time}, note: 'mine'}}]->(y)",
            rows=rows.to_dict("records"),
        )
    change(connection, f"MATCH (x:{quoted(label)}) WITH x LIMIT 1 CREATE (x)-[:RAID]->(:Castle)")


@pytest.mark.parametrize("kind", TIMES)
def test_an_attached_graph_is_analysed_in_place_and_left_as_it_was(connection, name, kind):
    label = f"My `{name}` \\u0060 users"
    build(connection, label, TIMES[kind])
    theirs = (
        f"MATCH (x:{quoted(label)})-[r]->(y) RETURN properties(x), labels(x), type(r), "
        "properties(r), id(y) ORDER BY id(r)"
    )
    nodes = "MATCH (n) RETURN count(n)"
    before = change(connection, theirs), change(connection, nodes)
    assert label in before[0][0][1]

    network = connection.attach(name, label=label, id_property="my id", time_property="when")
    expected = analyze(EVENTS)
    assert network.info()["events"].sum() == 327
    pd.testing.assert_frame_equal(network.signs(), expected.signs())
    pd.testing.assert_frame_equal(
        network.predict(method="mlp").drop(columns=["target"]),
        expected.predict(method="mlp").drop(columns=["target"]),
    )
    pd.testing.assert_frame_equal(
        network.evaluate(methods="aa", runs=1), expected.evaluate(methods="aa", runs=1)
    )
    assert len(network.query("likely-partners", player="3")) == 30
    assert len(network.neighbors("3", kind="global")) > 0
    network.drop()
    assert (change(connection, theirs), change(connection, nodes)) == before


def test_an_attached_graph_is_read_afresh_and_never_loaded_into(connection, name):
    build(connection, name, TIMES["datetime"])
    network = connection.attach(
        name, label=name, id_property="my id", time_property="when", types="RAID"
    )
    change(
        connection,
        f"MATCH (x:`{name}`) WITH x LIMIT 1 CREATE (x)-[:RAID "
        f"{{`when`: datetime('2024-01-06')}}]->(x)",
    )
    assert network.info()[["events", "snapshots"]].to_numpy().tolist() == [[98, 6]]
    with pytest.raises(InputError, match="attached graph"):
        connection.load(VILLAGE, name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "Mistkaen"}, "Did you mean 'Mistaken'"),
        ({"types": "RIAD"}, "Did you mean 'RAID'"),
        ({"id_property": "nothing"}, "Check --id"),
        ({"time_property": "nothing"}, "have no 'nothing'"),
        ({"time_property": "note"}, "holds string values"),
        ({"weight_property": "note"}, "must be a number"),
        ({"id_property": "clan"}, "unique property"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(connection, name, options, message):
    if not change(connection, "MATCH (n:Mistaken) RETURN n LIMIT 1"):
        build(connection, "Mistaken", TIMES["date"])
        change(connection, "MATCH (n:Mistaken) SET n.clan = 1")
    with pytest.raises(InputError, match=message):
        connection.attach(name, **{"label": "Mistaken", "id_property": "my id"} | options)
    assert name not in connection.networks()


@pytest.mark.parametrize("kind", ["local", "text without a zone"])
def test_a_zone_that_the_server_lacks_is_named_and_the_advice_works(connection, name, kind):
    build(connection, name, TIMES[kind])
    options = {"label": name, "id_property": "my id", "time_property": "when"}
    with pytest.raises(InputError, match=r"Neo4j does not know --timezone 'EST'.*Etc/GMT\+5"):
        connection.attach(name, timezone="EST", **options)
    first = connection.attach(name, timezone="Etc/GMT+5", **options).table()["time"].min()
    assert first == pd.Timestamp(EVENTS["time"].min()) + pd.Timedelta(hours=5)
