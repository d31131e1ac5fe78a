import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze, load_forecaster
from smlp_graph.graph.attributes import NodeAttribute
from tests.support import assert_same, frame

IDS = np.arange(400)
TEAM, PLACE = IDS % 20, np.random.default_rng(0).uniform(0, 100, (len(IDS), 2))
PLAYERS = pd.DataFrame(
    {"id": IDS, "team": [f"t{n}" for n in TEAM], "x": PLACE[:, 0], "y": PLACE[:, 1]}
)
IS_LIKELY = {
    "team": TEAM[:, None] + 1 == TEAM,
    "x,y": np.linalg.norm(PLACE[:, None] - PLACE, axis=2) < 12,
}


def events_among(is_likely):
    rng, pairs = np.random.default_rng(1), np.argwhere(is_likely)
    chosen = pairs[rng.integers(len(pairs), size=900)]
    return frame(((x, y, n % 6) for n, (x, y) in enumerate(chosen)), "source target time")


@pytest.mark.parametrize("name", IS_LIKELY)
@pytest.mark.medium
def test_a_property_finds_first_contacts(name, caplog):
    network = analyze(events_among(IS_LIKELY[name]), players=PLAYERS)
    without, used = (
        network.evaluate(methods="learned", last=1, runs=1, use_property=own)["auroc_new"][0]
        for own in (None, name)
    )
    assert used > max(0.9, without + 0.05)
    assert "not dated" in caplog.text
    assert network.predict(use_property=name)["because"].str.contains(name).any()


def test_only_past_values_of_a_dated_property_are_seen(caplog, tmp_path):
    events, early = events_among(IS_LIKELY["team"]), PLAYERS.assign(since="2024-01-01")
    late = early.assign(team=np.roll(early["team"], 7)[::-1], since="2024-01-06T00:00:01")
    asked = {"use_property": "team", "as_of": "2024-01-06"}
    network = analyze(events, players=pd.concat([late, early]))
    forecaster = analyze(events, players=early).fit(**asked)
    assert_same(network.predict(**asked), forecaster.predict())
    network.evaluate(methods="cn", use_property="team")
    assert "not dated" not in caplog.text

    last_day = events[events["time"] == events["time"].max()]
    forecaster.update(last_day, players=late).save(tmp_path / "saved")
    expected = network.fit(**asked).update(last_day).predict()
    assert_same(load_forecaster(tmp_path / "saved").predict(), expected)


def test_places_on_earth_are_kilometres_apart():
    cities = {"paris": {"lat": 48.857, "lon": 2.352}, "london": {"lat": 51.507, "lon": -0.128}}
    paris, london = NodeAttribute.named("lon,lat", cities).at(pd.Index(list(cities)), 0).point
    assert np.linalg.norm(paris - london) == pytest.approx(344, abs=1)


def test_mistakes_in_properties(caplog):
    events = frame([(0, 1, 0), (1, 2, 1)], "source target time")
    with pytest.raises(InputError, match="team"):
        analyze(events, players=PLAYERS).predict(use_property="taem")
    twice = pd.DataFrame({"id": [0, 0], "team": ["a", "b"], "since": ["2024-01-01", "later"]})
    with pytest.raises(InputError, match="row 2: since is 'later'"):
        analyze(events, players=twice)
    analyze(events, players=twice[:1].assign(since=2019))
    assert "not dated" in caplog.text


def test_each_days_alliances_hold_from_its_end(write, tmp_path):
    write("1259650000,1,3\n1259750000,3,4\n", "trades-2009-12-01.csv")
    write("1 2\n1 3\n4 5\n", "communities-2009-12-01.txt")
    write("1 2\n4 5 3\n", "communities-2009-12-02.txt")
    attribute, ids = (
        analyze(tmp_path, loader="travian")._attribute("alliance"),
        pd.Index(["1", "3", "4"]),
    )
    ends = pd.to_datetime(["2009-12-02T05:00", "2009-12-03T05:00"]).as_unit("us").asi8
    assert attribute.at(ids, ends[0] - 1).group.tolist() == [-1, -1, -1]
    assert attribute.at(ids, ends[0]).group.tolist() == [0, 0, 1]
    assert attribute.at(ids, ends[1]).group.tolist() == [-1, 1, 1]
