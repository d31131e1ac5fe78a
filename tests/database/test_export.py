import csv

import networkx as nx
import pandas as pd
import pytest

from smlp_graph import InputError
from tests.support import AWKWARD_TEXT, NEW_YEAR, change

ROWS = len(AWKWARD_TEXT) + 1
AWKWARD = pd.DataFrame(
    {
        "source": [*AWKWARD_TEXT, "two\nlines"],
        "target": ["two\nlines", *AWKWARD_TEXT],
        "layer": ["=layer", "a`b"] * (ROWS // 2),
        "weight": [1.234, 0, 1e-9, 1 / 3] * (ROWS // 4),
        "count": range(1, ROWS + 1),
    }
)
CLOCKS = {
    "dates": (
        {"time": [NEW_YEAR + 90_000.000123 * i for i in range(ROWS)]},
        {"snapshot": "36h", "origin": "2023-12-30T05:00"},
    ),
    "steps": (
        {"time": range(40_000, 40_000 + ROWS)},
        {"snapshot": "4", "time_format": "steps", "origin": 39_998},
    ),
    "none": ({}, {}),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml"])
def test_events_load_back_to_the_same_network(connection, name, tmp_path, suffix, clock):
    columns, options = CLOCKS[clock]
    connection.load(AWKWARD.assign(**columns), name, hostile="=layer", **options)
    original, file = connection.network(name), tmp_path / f"out.{suffix}"
    assert original.export(file) == ROWS
    connection.load(file, name + "-copy")
    copy = connection.network(name + "-copy")
    pd.testing.assert_frame_equal(copy.table(), original.table(), check_exact=True)
    assert set(copy.table()["source"]) == set(AWKWARD["source"])
    assert copy.info().attrs | {"network": name} == original.info().attrs
    assert copy.signs().attrs["hostile"] == ["=layer"]


def test_no_cell_of_a_csv_file_is_a_formula(connection, name, tmp_path):
    connection.load(AWKWARD, name)
    network = connection.network(name)
    network.predict(method="recency", top=1)
    for what in ("events", "predictions", "players"):
        network.export(tmp_path / "out.csv", what)
        with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as stream:
            cells = {cell for row in csv.reader(stream) for cell in row}
        assert "'=1+1" in cells
        assert {cell for cell in cells if cell.startswith(("=", "+", "-", "@"))} == {"-5"}


def test_other_programs_read_exported_predictions(village, tmp_path):
    predictions = village.predict(top=2)
    village.export(tmp_path / "p.graphml", "predictions")
    village.export(tmp_path / "p.parquet", "predictions")
    scores = [score for *_, score in nx.read_graphml(tmp_path / "p.graphml").edges(data="score")]
    assert (
        sorted(scores)
        == sorted(pd.read_parquet(tmp_path / "p.parquet")["score"])
        == sorted(predictions["score"])
    )


def test_a_failed_export_leaves_the_old_file(village, write):
    file = write("precious", "out.graphml")
    with pytest.raises(InputError, match="Export players as CSV"):
        village.export(file, "players")
    assert [path.read_text() for path in file.parent.iterdir()] == ["precious"]
    with pytest.raises(InputError, match="Cannot write"):
        village.export(file.parent / "nowhere" / "out.csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml"])
def test_sums_beyond_the_limits_of_one_row_load_back(connection, name, tmp_path, suffix):
    row = pd.DataFrame({"source": ["a"], "target": "b", "time": NEW_YEAR, "count": 10**12})
    for weight in (1e15, 9e14):
        connection.load(row.assign(weight=weight), name, add=True)
    stored, file = connection.network(name).table(), tmp_path / f"events.{suffix}"
    assert (stored["weight"][0], stored["count"][0]) == (1.9e15, 2 * 10**12)
    connection.network(name).export(file)
    connection.load(file, f"{name}-twin")
    pd.testing.assert_frame_equal(connection.network(f"{name}-twin").table(), stored)


def test_an_attached_graphs_extreme_weights_load_back(connection, name, tmp_path):
    query = f"CREATE (a:`{name}` {{id: 'a'}})-[:OWES {{sum: 1e20}}]->(:`{name}` {{id: 'b'}})"
    change(connection, query + "-[:OWES {sum: 1e-20}]->(a)")
    network = connection.attach(name, label=name, id_property="id", weight_property="sum")
    network.export(tmp_path / "events.csv")
    connection.load(tmp_path / "events.csv", f"{name}-twin")
    assert sorted(connection.network(f"{name}-twin").table()["weight"]) == [1e-20, 1e20]
