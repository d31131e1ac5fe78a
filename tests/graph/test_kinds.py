import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze, preview
from tests.support import INPUTS, frame, links

SAME_NUMBERS = INPUTS / "user_item_same_numbers.csv"
COLUMNS = "source=user_id,target=item_id"


def kinds_of(lists):
    kinds = lists[["source", "target"]].replace(r"\d+$", "", regex=True)
    return set(zip(kinds["source"], kinds["target"], strict=True))


@pytest.mark.medium
def test_noise_between_two_kinds_is_not_predictable(caplog):
    network = analyze(INPUTS / "two_mode_random.csv")
    for method in ("smlp", "learned"):
        assert kinds_of(network.predict(method=method)) == {("user", "item")}
    assert "--kinds any" in caplog.text
    figures = network.evaluate(methods=["learned", "pa"], runs=1)
    assert figures["auroc"].between(0.42, 0.58).all()
    assert network.score([("item1", "user1")])["score"][0] == -np.inf
    assert "kinds" in set(network.explain("user1", "user9")["topic"])
    anyone = analyze(INPUTS / "two_mode_random.csv", kinds="any")
    assert len(kinds_of(anyone.predict(method="smlp"))) > 1


def test_kinds_carry_over_to_the_other_layers():
    events = pd.read_csv(INPUTS / "players_and_guilds.csv")
    ids = pd.Series(np.unique(events[["source", "target"]]))
    players = pd.DataFrame({"id": ids, "sort": ids.str.rstrip("0123456789")})
    for options in ({}, {"players": players, "kind_property": "sort"}):
        network = analyze(events, **options)
        for asked in ({"only_new": True}, {"method": "cn", "exhaustive": True}):
            assert kinds_of(network.predict("donate", **asked)) == {("player", "guild")}
            assert kinds_of(network.predict("message", **asked)) == {("player", "player")}


def test_a_sparse_or_one_sided_layer_is_not_two_kinds(caplog):
    rng = np.random.default_rng(0)
    sparse = [(f"a{n}", f"b{n}", n % 3, "chat") for n in range(200)]
    star = [("hub", f"b{n}", n % 3, "chat") for n in range(200)]
    raids = [(x, y, 0, "raid") for x, y in rng.integers([0, 20], [20, 100], (400, 2))]
    trades = [(x, y, 0, "trade") for x, y in rng.integers(100, size=(100, 2))]
    for rows in (sparse, star, raids + trades):
        analyze(frame(rows)).predict(method="cn", top=1)
    assert "two kinds" not in caplog.text


def test_a_guess_is_made_from_the_past_and_a_link_that_breaks_it_is_a_miss():
    events = pd.read_csv(INPUTS / "two_mode_random.csv")
    last = events["time"].max()
    odd = pd.DataFrame([["item1", "user1", last, "buy"]], columns=events.columns)
    network = analyze(pd.concat([events[events["time"] < last], odd]))
    assert kinds_of(network.predict(method="pa", as_of=last)) == {("user", "item")}
    row = network.evaluate(methods="learned", last=1, runs=1).iloc[0]
    assert (row["positives"], row["auroc"]) == (1, 0)
    assert np.isfinite(network.fit(as_of=last).update(odd).score([("item1", "user1")])["score"][0])


def test_three_steps_find_what_similar_users_took():
    rng = np.random.default_rng(0)
    users, days = rng.integers(600, size=6_000), rng.integers(8, size=6_000)
    items = users % 60 + 60 * rng.integers(12, size=len(users))
    events = frame(
        (f"user{u}", f"item{i}", d, "buy") for u, i, d in zip(users, items, days, strict=True)
    )
    lists = analyze(events).predict(only_new=True, top=1)
    user, item = (lists[end].str[4:].astype(int) for end in ("source", "target"))
    assert (user % 60 == item % 60).mean() > 0.9
    assert lists["because"].str.contains(r"through item\d+ and user").any()


def test_two_kinds_that_share_ids(caplog):
    assert preview(SAME_NUMBERS, columns=COLUMNS).understood["players"] == "3"
    assert "--kinds user,item" in caplog.text
    for options in ({"columns": COLUMNS, "kinds": "user,item"}, {"loader": "user-item"}):
        assert preview(SAME_NUMBERS, **options).understood["players"] == "5"
        assert links(SAME_NUMBERS, **options)[0] == "1>item:1"
    assert links(frame([("ann", "hat", 0, "buy")]), kinds="user,item") == ["ann>hat"]
    with pytest.raises(InputError, match="two kinds"):
        preview(SAME_NUMBERS, columns=COLUMNS, kinds="user")
