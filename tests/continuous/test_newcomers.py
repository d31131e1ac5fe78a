"""Newcomers, in a world whose rule for them is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from smlp_graph import InputError, analyze
from tests.support import VILLAGE, assert_same, frame

REGULARS = [f"r{n}" for n in range(30)]
GREETERS = {"north": "greeter n", "south": "greeter s"}
WAITING = {"waiting n": "north", "waiting s": "south"}
DAYS, NEWCOMERS_A_DAY = 20, 40


def planted_world():
    """A newcomer writes once to the greeter of their region. `r0` is far more popular."""
    rng, rows, regions = np.random.default_rng(0), [], dict(WAITING)
    for day in range(DAYS):
        rows += [(name, "r0", day + rng.random(), "chat") for name in REGULARS[1:] * 2]
        rows += [(*rng.choice(REGULARS, 2, False), day + rng.random(), "chat") for _ in range(20)]
        for number in range(NEWCOMERS_A_DAY):
            name, region = f"n{day}.{number}", rng.choice(list(GREETERS), p=[0.75, 0.25])
            regions[name] = region
            rows.append((name, GREETERS[region], day + rng.random(), "chat"))
    return frame(rows), pd.DataFrame(regions.items(), columns=["id", "region"])


EVENTS, PLAYERS = planted_world()


@pytest.fixture(scope="module")
def network():
    return analyze(EVENTS, players=PLAYERS, snapshot="1d", kinds="any")


def chances(network, pairs, **options):
    return network.score(pairs, newcomers=True, **options)["probability"].tolist()


def test_it_learns_how_newcomers_begin_and_not_who_is_popular(network):
    targets = "greeter n", "greeter s", "r0", "another"
    north, south, popular, another = chances(network, [("new", target) for target in targets])
    assert north > south > 0.15 and north + south == pytest.approx(1, abs=0.25)
    assert another < 0.01 and popular < 0.05
    assert chances(network, [("r1", "new")])[0] < 0.01


def test_a_property_tells_one_newcomer_from_another(network):
    pairs = [(name, greeter) for name in WAITING for greeter in GREETERS.values()]
    north_north, north_south, south_north, south_south = chances(
        network, pairs, use_property="region"
    )
    assert min(north_north, south_south) > 0.6 and max(north_south, south_north) < 0.15


def test_their_lists_are_the_best_of_their_scores(network):
    everyone = network._graph.ids.tolist()
    for end, pairs in (
        ("sources", [("new", other) for other in everyone]),
        ("targets", [(other, "new") for other in everyone]),
    ):
        found = network.predict(newcomers=True, top=4, **{end: "new"})
        expected = network.score(pairs, newcomers=True).nlargest(4, "score")
        np.testing.assert_allclose(found["probability"], expected["probability"])
        assert found["rank" if end == "sources" else "target_rank"].tolist() == [1, 2, 3, 4]
    best = network.predict(newcomers=True, sources="new", top=1).iloc[0]
    count = (EVENTS["target"] == "greeter n").sum()
    assert best["because"] == (
        f"greeter n has received {count} events in chat, {count} of them from someone new"
    )


def test_their_lists_follow_the_options_and_leave_the_others_as_they_are(network):
    def targets(**options):
        return network.predict(newcomers=True, sources="new", **options)["target"].tolist()

    assert targets(top=1, exclude="greeter n") == ["greeter s"]
    assert sorted(targets(among=["r0", "r1"])) == ["r0", "r1"]
    assert targets(min_probability=0.1) == list(GREETERS.values())
    both = network.predict(newcomers=True, sources=["new", "r1"])
    assert_same(both[both["source"] == "r1"], network.predict(sources="r1"))
    with pytest.raises(InputError, match=r"Unknown player 'new'.*--newcomers"):
        network.predict(sources="new")
    with pytest.raises(InputError, match="cn cannot score --newcomers"):
        network.predict(method="cn", sources="new", newcomers=True)


def test_unless_named_they_are_those_with_a_property_and_no_event(network, caplog):
    lists = network.predict(newcomers=True, top=1, use_property="region").set_index("source")
    assert lists.loc[list(WAITING), "target"].tolist() == list(GREETERS.values())
    assert_same(network.predict(newcomers=True), network.predict())
    assert "found nobody to list for" in caplog.text


def test_mrr_all_ranks_every_link_among_everyone_who_is_there():
    # Few enough newcomers that none is left to a sample.
    is_late = EVENTS["source"].str.match(rf"n{DAYS - 1}\.[2-3]\d")
    events = pd.concat([EVENTS[~is_late], frame([("r1", "n19.0", 19.5, "chat")])])
    events = events[~events["source"].str.match(r"n\d\.|n1[0-4]\.")]
    network, start = analyze(events, snapshot="1d", kinds="any"), "2024-01-20"
    future = events[events["time"] >= pd.Timestamp(start, tz="UTC").timestamp()]
    everyone, reciprocal_ranks = np.unique(events[["source", "target"]]), []
    for source, linked in future.groupby("source")["target"].unique().items():
        pairs = [(source, target) for target in everyone if target != source]
        scores = network.score(pairs, newcomers=True, as_of=start).set_index("target")["score"]
        rivals = scores.drop(linked)
        reciprocal_ranks += [1 / rankdata(-np.append(scores[own], rivals))[0] for own in linked]
    row = network.evaluate(methods="learned", last=1, runs=1).iloc[0]
    assert row["mrr_all"] == pytest.approx(np.mean(reciprocal_ranks))


def test_a_formula_sends_newcomers_to_the_popular_and_ranks_them_last():
    past = [("a", "b", 0, "x"), ("c", "b", 0, "x"), ("b", "c", 0, "x")]
    future = [("a", "b", 1, "x"), ("new", "c", 1, "x"), ("b", "newer", 1, "x")]
    row = analyze(frame(past + future)).evaluate(methods="edgebank").iloc[0]
    assert row["mrr_all"] == pytest.approx(np.mean([1, 1 / 2, 1 / 3.5]))


def test_the_expected_share_of_newcomers_is_near_the_one_that_comes(network):
    table = network.evaluate(methods="edgebank", last=5, runs=1)
    share = table["newcomer_share"][0]
    assert 0.4 < share < 0.5
    assert table["expected_newcomer_share"][0] == pytest.approx(share, abs=0.01)
    assert table.attrs["coming_newcomer_share"] == {"chat": pytest.approx(share, abs=0.01)}


def test_without_times_their_scores_are_no_probabilities_and_it_says_so(caplog):
    untimed = analyze(EVENTS.drop(columns="time"), kinds="any")
    found = untimed.score([("new", "greeter n"), ("new", "r1")], newcomers=True)
    assert found["score"].is_monotonic_decreasing and found["probability"].isna().all()
    assert "compare only with each other" in caplog.text
    with pytest.raises(InputError, match="cn cannot score --given-link"):
        analyze(VILLAGE).score([("a1", "b2")], "raid", "cn", given_link=True)
