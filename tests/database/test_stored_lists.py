"""What a plain `predict` stores beyond the lists that it gives."""

import itertools

import numpy as np
import pandas as pd
import pytest

from smlp_graph import generate_world

PAIR = ["source", "target"]
STORED = """
MATCH (x:Player {network: $n})-[p:PREDICTED {layer: $layer, method: 'learned'}]->(y)
RETURN x.id AS source, y.id AS target, p.target_rank AS target_rank, p.is_extra AS is_extra,
       p.is_mirror AS is_mirror
"""


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


@pytest.fixture(scope="module")
def farm(connection):
    """A farmer raids twelve victims daily. Gives the network, its lists and all raids' scores."""
    events = generate_world(players=40, days=8, events=1_200, seed=1).query("layer != 'message'")
    daily = pd.DataFrame(
        itertools.product(
            [f"victim {n}" for n in range(12)], events["time"].dt.floor("D").unique()
        ),
        columns=["target", "time"],
    )
    events = pd.concat([events, daily.assign(source="farmer", layer="raid")])
    connection.load(events, "farm", undirected="trade", hostile="raid")
    network = connection.network("farm")
    lists = network.predict(top=3)
    every = list(itertools.permutations(np.unique(events[PAIR]), 2))
    return network, lists, network.in_memory().score(every, "raid")


def test_a_plain_run_stores_targets_lists_and_likely_pairs(connection, farm):
    network, lists, scores = farm
    scores = scores.assign(place=scores.groupby("target")["score"].rank(ascending=False))
    of_targets = pairs(scores.query("place <= 3 and probability >= 0.01"))
    listed, likely = pairs(lists.query("layer == 'raid'")), pairs(scores.query("probability >= .1"))
    stored = connection.cypher(STORED, n="farm", layer="raid")
    assert pairs(stored) == listed | of_targets | likely and not stored.duplicated(PAIR).any()
    assert of_targets - listed - likely and likely - listed - of_targets
    assert pairs(stored[stored["is_extra"].isna()]) == listed
    assert pairs(network.predictions("raid", lists="target")) == of_targets
    assert pairs(network.predictions("raid", lists="both")) == pairs(stored)


def test_readers_give_the_sources_lists_by_default(farm):
    network, lists, _ = farm
    assert lists.columns[-1] == "because" and list(network.predictions()) == list(lists)
    assert len(network.predictions().merge(lists, on=["layer", *PAIR, "rank"])) == len(lists)
    assert len(network.predictions()) == network.verify()["predictions"].sum() == len(lists)


def test_every_victim_finds_the_farmer(farm):
    network, lists, _ = farm
    victims = {f"victim {n}" for n in range(12)} - set(lists.query("source == 'farmer'")["target"])
    assert len(victims) >= 9
    for victim in victims:
        assert network.query("likely-attackers", player=victim)["source"][0] == "farmer"


def test_an_undirected_pair_counts_once_and_as_listed_if_it_is(connection, farm):
    _, lists, _ = farm
    stored = connection.cypher(STORED, n="farm", layer="trade")
    once = stored[stored["is_mirror"].isna()]
    assert len(once) == len(set(map(frozenset, pairs(stored)))) < len(stored)
    listed = set(map(frozenset, pairs(lists.query("layer == 'trade'"))))
    assert set(map(frozenset, pairs(once[once["is_extra"].isna()]))) == listed


@pytest.mark.parametrize("lists", [None, "target"])
def test_what_is_stored_stays_within_the_budget(connection, farm, caplog, lists):
    network, *_ = farm
    given = network.predict("raid", top=3, budget=170, lists=lists)
    assert len(given) == 53 * 3 and len(connection.cypher(STORED, n="farm", layer="raid")) == 170
    assert pairs(network.predictions("raid", lists=lists)) == pairs(given)
    assert "too little room" in caplog.text


def test_the_commands(farm, smlp, write):
    network, *_ = farm
    network.predict("raid", "recency")
    common = "-n", "farm", "--method", "recency"
    asked = "--target", "victim 1", "--exclude", write("victim 2\n", "ids.txt"), "--layer", "raid"
    printed = smlp("predict", *asked, *common, "--format", "csv")
    assert "narrowed by --exclude and --target" in " ".join(printed.err.split())
    assert list(printed.table.iloc[0][["source", "target_rank"]]) == ["farmer", 1]
    assert len(printed.table) == 10 and "farmer" in smlp("predict", *asked, *common).out
    for lists in ((), ("--lists", "target")):
        exported = smlp("export", "--what", "predictions", *lists, *common).table
        assert pairs(exported) == pairs(printed.table) and exported.columns[-1] == "target_rank"
    assert "--what predictions" in smlp("export", "--lists", "both", "-n", "farm").err
