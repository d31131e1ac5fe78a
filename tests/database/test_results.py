import itertools
import json

import pandas as pd
import pytest

from smlp_graph import InputError, analyze, register_metric
from smlp_graph.config import Config
from smlp_graph.paper.snapshot_graphs import SnapshotGraphs
from tests.support import VILLAGE, assert_same

KEY = ["layer", "source", "target"]


def test_the_database_and_memory_give_the_same_results(village):
    in_memory = analyze(VILLAGE)
    pd.testing.assert_frame_equal(village.signs(), in_memory.signs(), check_exact=True)
    predicted = village.predict()
    pd.testing.assert_frame_equal(predicted, in_memory.predict(), check_exact=True)
    written, returned = (
        t.sort_values(KEY, ignore_index=True) for t in (village.predictions(), predicted)
    )
    pd.testing.assert_frame_equal(written, returned, check_dtype=False, check_exact=True)


def test_a_failure_in_a_later_layer_leaves_the_old_runs_and_nothing_else(connection, name):
    connection.load(VILLAGE, name)
    network, answers = connection.network(name), iter([1, 1, 2, float("nan")])
    register_metric("fickle", lambda pairs: pairs.graph.degree[pairs.y] * next(answers))
    network.predict(["raid", "trade"], "fickle")
    before = network.predictions()
    with pytest.raises(InputError, match="finite"):
        network.predict(["raid", "trade"], "fickle")
    assert_same(network.predictions(), before)
    every = "MATCH (:Player {network: $n})-[p:PREDICTED]->() RETURN p.run"
    assert len(connection.cypher(every, n=name)) == len(before)


@pytest.mark.parametrize("kind", ["normal", "core", "global"])
def test_cypher_and_the_matrices_agree_on_neighbourhoods(village, kind):
    whole = analyze(VILLAGE)._graph
    multiplex = whole.multiplex
    found_any = False
    for snapshot, (number, layer) in itertools.product(range(1, 5), enumerate(multiplex.layers)):
        graphs = SnapshotGraphs(whole.before(multiplex.start_of(snapshot)), Config(), None)
        graph = graphs.neighbourhoods(number, kind)
        expected = {player: set() for player in multiplex.players}
        for x, y in zip(*graph.weights.nonzero(), strict=True):
            expected[multiplex.players[graph.players[x]]].add(multiplex.players[graph.players[y]])
        for players in (["a1"], ["b2"], ["c3"], ["a1", "a2"], ["b1", "b3"], ["a4", "c1"]):
            found = village.neighbors(*players, layer=layer, kind=kind, snapshot=snapshot)
            assert list(found["id"]) == sorted(set.intersection(*(expected[p] for p in players)))
            found_any |= len(found) > 0
    assert found_any


def test_predicting_again_replaces_that_layer_and_method_only(connection, village):
    village.predict(method="cn", top=2)
    village.predict("raid", "aa", top=1)
    village.predict("raid", "cn", top=3, as_of="2024-01-04")
    counts = connection.cypher(
        "MATCH (:Player {network: $n})-[p:PREDICTED]->() MATCH (r:Run {network: $n, id: p.run}) "
        "RETURN p.layer + ' ' + p.method AS run, count(p) AS n, count(p.probability) AS "
        "chances, r.parameters AS asked, r.from AS start",
        n=village.name,
    ).set_index("run")
    assert counts["n"].to_dict() == {"message cn": 30, "trade cn": 30, "raid cn": 45, "raid aa": 15}
    assert counts["chances"].sum() == 0 and len(village.verify()) == 4
    assert json.loads(counts.loc["raid cn", "asked"]) == {
        "method": "cn",
        "top": 3,
        "as_of": "2024-01-04",
    }
    assert counts.loc["raid cn", "start"] == "2024-01-04T00:00:00Z"


def test_effects_are_stored_by_signs_and_shown_in_the_report_after_a_predict(
    connection, village, smlp, tmp_path, monkeypatch
):
    query = "MATCH (:Layer {network: $n})-[c:CORRELATES]->() RETURN c.effect AS effect"
    found = sorted(village.signs()["effect"])
    assert sorted(connection.cypher(query, n=village.name)["effect"]) == found
    with monkeypatch.context() as patch:
        patch.delattr("smlp_graph.signs.effects._odds_ratio")
        village.predict(method="smlp")
    village.report(page := tmp_path / "report.html")
    assert "the same pair&#39;s odds of one in “trade”" in page.read_text(encoding="utf-8")
    assert "smlp signs --hostile LAYER" in " ".join(smlp("signs", "-n", village.name).out.split())


def test_signs_are_written_and_a_declaration_is_stored(connection, village):
    def written():
        query = (
            "MATCH (a:Layer {network: $n})-[c:CORRELATES {sign: -1}]->(b) RETURN a.name + '>' + "
            "b.name AS pair"
        )
        return sorted(connection.cypher(query, n=village.name)["pair"])

    village.signs()
    assert written() == ["message>raid", "raid>message", "raid>trade", "trade>raid"]
    village.declare_hostile(["raid", "Trade"])
    connection.load(VILLAGE, village.name)
    assert connection.network(village.name).signs().attrs["hostile"] == ["raid", "trade"]
    assert written() == ["message>raid", "message>trade", "raid>message", "trade>message"]
    village.declare_hostile(None)
    assert village.signs().attrs["hostile"] == ["raid"]


def test_verify_after_newer_events(connection, name, world_events):
    is_last_day = world_events["time"] >= "2024-01-08"
    connection.load(world_events[~is_last_day], name)
    network = connection.network(name)
    predictions = network.predict("raid")
    assert list(network.verify()["status"]) == ["waiting for events"]
    connection.load(world_events[is_last_day], name)
    happened = world_events[is_last_day].query("layer == 'raid'")[KEY].drop_duplicates()
    hits = predictions.merge(happened, on=KEY)
    row = network.verify().iloc[0]
    assert (row["status"], row["hits"], row["new_hits"]) == (
        "checked",
        len(hits),
        hits["is_new"].sum(),
    )
    assert (row["precision"], row["recall"]) == pytest.approx(
        (len(hits) / 1600, len(hits) / len(happened))
    )
    assert row["calibration_error"] < 0.03
