"""Lists from both ends, against the scores of all pairs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smlp_graph import InputError, analyze
from tests.support import VILLAGE, assert_same, limited

PAIR = ["source", "target"]


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


def all_scores(asked, ids, *arguments, **options):
    return asked.score(list(itertools.permutations(ids, 2)), *arguments, **options)


def best_scores(table, end, top):
    """Each player's, highest first. Unlike the pairs, they do not depend on how ties are broken."""
    best = table[table["score"] > -np.inf].sort_values("score", ascending=False)
    return best.groupby(end).head(top).groupby(end)["score"].agg(list).to_dict()


@pytest.fixture(scope="module")
def ids(world_events):
    return np.unique(world_events[PAIR])


@pytest.fixture(scope="module")
def raids(world):
    return world.fit("raid")


@pytest.fixture(scope="module")
def every(raids, ids):
    return all_scores(raids, ids)


@pytest.fixture(scope="module")
def narrow(world, world_events):
    """It has to choose candidates, and shares the world's models."""
    network = analyze(world_events, config=limited(candidates=(24, 24)))
    network._model_cache = world._model_cache
    return network


def test_both_is_the_two_kinds_of_list_and_every_likely_pair(raids, every):
    placed = every.assign(
        rank=every.groupby("source")["score"].rank(ascending=False),
        target_rank=every.groupby("target")["score"].rank(ascending=False),
    )
    expected = placed.query("rank <= 2 or target_rank <= 2 or probability >= 0.1")
    found = raids.predict(top=2, lists="both")
    assert pairs(found) == pairs(expected) and len(found) == len(expected)
    assert len(found.query("rank > 2 and target_rank > 2")) and found.columns[-1] == "target_rank"
    both = found.merge(expected, on=PAIR)
    for name in ("score", "probability", "rank"):
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], rtol=1e-5)
    ranked = both.query("target_rank_y <= 2 or probability_y >= 0.01")
    assert list(ranked["target_rank_x"]) == list(ranked["target_rank_y"])


@pytest.mark.parametrize("method", ["learned", "smlp", "aa"])
def test_the_sources_lists_are_the_same_beside_the_targets(narrow, method):
    plain, both = (narrow.predict("raid", method, top=3, lists=own) for own in (None, "both"))
    assert_same(both.query("rank <= 3").drop(columns="target_rank").reset_index(drop=True), plain)
    assert (both.groupby("target")["target_rank"].nsmallest(3).groupby("target").sum() == 6).all()
    assert not both.duplicated(["source", "rank"]).any() and both["target"].nunique() == 160


def test_a_target_finds_sources_whose_candidates_leave_it_out(narrow, every):
    found = narrow.predict("raid", top=3, lists="target")
    best = every.sort_values("score", ascending=False).groupby("target").head(3)
    assert found["probability"].sum() > 0.98 * best["probability"].sum()
    assert len(found) == len(best)


@pytest.mark.parametrize("method", ["learned", "smlp"])
def test_a_named_target_agrees_with_score_and_explain(narrow, every, ids, method):
    found = narrow.predict("raid", method, targets=ids[7], top=6)
    assert list(found["target_rank"]) == [1, 2, 3, 4, 5, 6] and set(found["target"]) == {ids[7]}
    if method == "learned":
        expected = every[every["target"] == ids[7]].nlargest(6, "score")
        assert list(found["source"]) == list(expected["source"])
        np.testing.assert_allclose(found["probability"], expected["probability"], rtol=1e-5)
    # Borda points count the candidates, which `explain` takes for the default --top.
    exhaustive = narrow.predict("raid", method, targets=ids[7])
    for row in exhaustive.iloc[[0, -1]].itertuples():
        why = narrow.explain(row.source, row.target, "raid", method)
        assert why.query("topic == 'score'")["value"].item() == pytest.approx(row.score)


def test_a_source_and_a_target_each_get_their_list(raids, ids):
    found = raids.predict(sources=ids[0], targets=ids[1])
    assert pairs(found) == pairs(raids.predict(sources=ids[0])) | pairs(
        raids.predict(targets=ids[1])
    )


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from(["source", "target"]), st.integers(1, 4))
def test_filters_apply_before_the_lists_are_cut(raids, every, ids, seed, end, top):
    rng = np.random.default_rng(seed)
    exclude, among = (list(rng.choice(ids, size, replace=False)) for size in (40, 30))
    found = raids.predict(top=top, lists=end, exclude=exclude, among=among)
    allowed = every[~every[PAIR].isin(exclude).any(axis=1) & every["target"].isin(among)]
    expected, found = best_scores(allowed, end, top), best_scores(found, end, 999)
    assert found.keys() == expected.keys()
    np.testing.assert_allclose(list(found.values()), list(expected.values()), rtol=1e-5)


@pytest.mark.parametrize("method", ["learned", "recency"])
@pytest.mark.parametrize("end", PAIR)
def test_filtered_lists_of_candidates_stay_full(narrow, world_events, ids, method, end):
    popular = world_events["target"].value_counts().index[:30]
    asked = {"top": 3, "lists": end, "exclude": popular, "among": ids[::2], "start": "latest"}
    found = narrow.predict("raid", method, only_new=True, new_in="any", **asked)
    met = pairs(world_events) | {pair[::-1] for pair in pairs(world_events)}
    assert not pairs(found) & met and not found[PAIR].isin(list(popular)).any(axis=None)
    owners = set(ids if end == "source" else ids[::2]) - set(popular)
    assert found.groupby(end).size().to_dict() == dict.fromkeys(owners, 3)
    assert set(found["target"]) <= set(ids[::2])


def test_new_is_by_direction_from_the_targets_end_too(narrow, world_events):
    found = pairs(narrow.predict("raid", only_new=True, lists="target", top=3))
    linked = pairs(world_events.query("layer == 'raid'"))
    assert not found & linked and found & {pair[::-1] for pair in linked}


@pytest.mark.parametrize("reading", [{"undirected": "trade"}, {"kinds": "buyer,seller"}])
def test_undirected_and_two_mode_layers(world_events, reading):
    events = world_events.query("layer == 'trade'")[:300]
    if "kinds" in reading:
        events = events.assign(target="shop " + events["target"].str[-1])
    network = analyze(events, **reading)
    found = network.predict(method="recency-popularity", lists="target", top=2)
    ends = np.unique(events[PAIR])
    scores = all_scores(network, ends, method="recency-popularity")
    if "kinds" in reading:
        scores = scores[
            scores["target"].str.contains("shop") > scores["source"].str.contains("shop")
        ]
    assert best_scores(found, "target", 999) == best_scores(scores, "target", 2)


def test_the_budget_holds_for_both_ends(raids, caplog):
    found = raids.predict(lists="both", budget=500)
    assert len(found) == 500 and "would be 3,200 predictions" in caplog.text


def test_score_gives_a_probability_only_where_there_is_one(world, raids, ids):
    asked = [(ids[0], ids[1]), ("nobody yet", ids[1])]
    found = raids.score(asked, newcomers=True)
    assert list(found.columns) == [*PAIR, "score", "probability"]
    why = raids.explain(*asked[0]).query("topic == 'probability'")
    assert found["probability"][0] == pytest.approx(why["value"].item())
    assert 0 < found["probability"][1] < 1
    assert world.score(asked[:1], "raid", "cn")["probability"].isna().all()


@pytest.mark.parametrize("text", ["a1\r\nb2\r\n\r\nzz", "\ufeffname;ID\nAl;a1\nBo;b2\nZ;zz\n"])
def test_players_can_come_in_a_file(write, caplog, text):
    village, file = analyze(VILLAGE), write(text, "ids.csv")
    for option, given_as in itertools.product(("exclude", "among"), (file, str(file))):
        found, expected = (
            village.predict("raid", "cn", **{option: own}) for own in (given_as, ["a1", "b2"])
        )
        assert_same(found, expected)
    assert "1 of the 3 ids" in caplog.text and "'zz'" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lists": "targets"}, "--lists"),
        ({"targets": "a1", "lists": "source"}, "--lists source leaves out"),
        ({"sources": "a1", "lists": "target"}, "--lists target leaves out"),
        ({"targets": "a99"}, "a99"),
        ({"new_in": "any"}, "needs --only-new"),
        ({"new_in": "all", "only_new": True}, "--new-in"),
        ({"exclude": "missing.txt"}, "neither a player nor a file"),
        ({"exclude": "a1", "targets": "a1"}, "also left out"),
        ({"among": []}, "names nobody"),
        ({"among": "a2", "targets": "a1"}, "not one of those"),
        ({"among": VILLAGE.parent}, "Cannot read"),
        ({"among": VILLAGE.with_name("signs.csv")}, "names no player"),
        ({"among": pd.DataFrame({"id": ["a1"]})}, "one column"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        analyze(VILLAGE).predict("raid", "cn", **options)
