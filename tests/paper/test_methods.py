import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from smlp_graph import InputError, analyze, register_metric
from tests.support import CASES, VILLAGE, frame

PAIRS = pd.read_csv(CASES / "village-scores.csv").query("layer == 'trade'")


def test_a_window_of_one_is_a_decay_of_zero_and_differs_from_the_default():
    village = analyze(VILLAGE)
    one, faded, default = (
        village.score(PAIRS, "trade", "smlp", **o)["score"]
        for o in ({"window": 1}, {"decay": 0}, {})
    )
    assert list(one) == list(faded) != list(default)


def test_a_raid_counts_against_a_pair_in_smlp_and_for_it_in_mlp():
    rows = [
        ("a", "b", 0, "trade"),
        ("a", "b", 0, "raid"),
        ("c", "d", 0, "raid"),
        ("e", "f", 0, "trade"),
    ]
    network = analyze(frame(rows), hostile="raid")
    raided, strangers = network.score([("c", "d"), ("c", "e")], "trade", "smlp")["score"]
    assert raided < strangers
    raided, strangers = network.score([("c", "d"), ("c", "e")], "trade", "mlp")["score"]
    assert raided > strangers


def test_a_registered_metric_is_a_method():
    register_metric("twice-pa", lambda pairs: 2 * pairs.product(pairs.graph.strength))
    np.testing.assert_allclose(
        analyze(VILLAGE).score(PAIRS, "trade", "twice-pa")["score"], 2 * PAIRS["pa"]
    )


def test_a_registered_metric_adds_its_points_to_the_vote():
    register_metric("degrees", lambda pairs: pairs.product(pairs.graph.degree))
    village = analyze(pd.read_csv(VILLAGE).query("layer == 'trade'"))
    pairs = PAIRS[
        PAIRS[["source", "target"]].isin(village._graph.multiplex.players.tolist()).all(axis=1)
    ]
    plain, joined = (
        village.score(pairs, method="average", voters=v)["score"] for v in ([], ["degrees"])
    )
    np.testing.assert_array_equal(
        joined - plain, rankdata(village.score(pairs, method="degrees")["score"]) - 1
    )


def test_a_faulty_metric_is_named():
    register_metric("broken", lambda pairs: np.full(len(pairs.x), np.nan))
    with pytest.raises(InputError, match="'broken' must return one finite number"):
        analyze(VILLAGE).score(PAIRS, "trade", "broken")
    with pytest.raises(InputError, match="built in"):
        register_metric("smlp", len)


def test_borda_over_a_few_pairs_gets_a_warning(caplog):
    analyze(VILLAGE).score(PAIRS[:3], "trade", "smlp")
    assert "only the 3 pairs given" in caplog.text


def test_a_plugin_registers_a_metric_for_the_command(smlp, write):
    plugin = write(
        "import smlp_graph\nsmlp_graph.register_metric('mine', lambda p: p.x * 0.0)", "plugin.py"
    )
    assert "mine" in list(smlp("--plugin", plugin, "methods", "--format", "csv").table["method"])
