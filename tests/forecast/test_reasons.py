"""Every sentence is read back, and checked against the events."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

from smlp_graph import analyze, generate_world, load_forecaster, register_model

DAY = pd.Timedelta(days=1)
PLAYER, LAYER = r"(Dr \w+)", r"(\w+)"
LINK = rf"{PLAYER} ([→↔]) {PLAYER} in {LAYER}"
WHEN = r"(on \w{3} \d+ \w{3}(?: \d{4})?(?: at \d\d:\d\d)?)"
UP_TO = rf"(?:days|periods of 6 hours), most recently {WHEN}"
#: They name a topic, and state nothing.
LABELS = r"how links form in \w+|how near they are in the wider network|how busy .*|the starting .*"


class Witness:
    """Knows the events by the players' names, and on the local clock."""

    def __init__(self, events, width, undirected, zone):
        events = events.assign(time=events["time"].dt.tz_convert(zone))
        origin = events["time"].min().floor(width)
        events["period"] = (events["time"] - origin) // width
        mirrored = events[events["layer"] == undirected].rename(
            columns={"source": "target", "target": "source"}
        )
        self.events, self.width = pd.concat([events, mirrored], ignore_index=True), width
        self.undirected, self.periods = undirected, events["period"].max() + 1
        self.by_pair = dict(list(self.events.groupby(["source", "target", "layer"])))
        self.contacts = {
            player: {*own["source"], *own["target"]} - {player}
            for player in {*events["source"], *events["target"]}
            for own in [events[(events["source"] == player) | (events["target"] == player)]]
        }
        self.checked = Counter()

    def check(self, sentence, x, y):
        for pattern, claim in {
            LABELS: self.label,
            rf"{LINK} only {WHEN}": self.only,
            rf"{LINK} {WHEN}": self.last,
            rf"{LINK} (?:on|in) (\d+) {UP_TO}": self.in_all,
            rf"{LINK} (?:on|in) (\d+) of the last (\d+) {UP_TO}": self.lately,
            rf"no {LINK} so far": self.never,
            r"(.*), but (no .*)": self.both,
            rf"{PLAYER} has had no link in {LAYER}": self.idle,
            rf"{PLAYER} was last active in {LAYER} {WHEN}, with (?:links to )?(\d+) players?"
            r"(?: and from (\d+))? (?:that day|in those 6 hours)": self.active,
            r"they have no contact in common": self.apart,
            rf"(?:they share (\d+) contacts, such as|through) {PLAYER}: (.*) and (.*)": self.common,
            rf"{PLAYER} and {PLAYER} both linked with {PLAYER}, and (.*)": self.peer,
            rf"{LINK} at this point in (\d) of the last (\d) (day|week)s?": self.pair_in_turns,
            rf"at this point in the last (\d) (day|week)s?, {PLAYER} (?:sent|had) (\d+) links? in "
            rf"{LAYER} and {PLAYER} (?:received|had) (\d+)": self.players_in_turns,
        }.items():
            if match := re.fullmatch(pattern, sentence):
                self.pair = x, y
                self.checked[claim.__name__] += 1
                assert claim(*match.groups()), sentence
                return
        pytest.fail(f"Nothing checks {sentence!r}.")

    def links(self, x, joint, y, layer):
        assert (joint == "↔") == (layer == self.undirected)
        return self.by_pair.get((x, y, layer), self.events[:0])

    def when(self, events):
        time, now = events["time"].max(), self.events["time"].max()
        year, hour = f" {time.year}" * (time.year != now.year), f" at {time:%H:%M}"
        return f"on {time:%a} {time.day} {time:%b}{year}{hour * (self.width < DAY)}"

    def label(self):
        return True

    def last(self, *link_and_time):
        return self.when(self.links(*link_and_time[:4])) == link_and_time[4]

    def only(self, *said):
        return self.in_all(*said[:4], 1, said[4])

    def in_all(self, *said):
        return self.last(*said[:4], said[5]) and self.links(*said[:4])["period"].nunique() == int(
            said[4]
        )

    def lately(self, *said):
        periods = self.links(*said[:4])["period"]
        count = periods[periods >= self.periods - int(said[5])].nunique()
        return self.last(*said[:4], said[6]) and count == int(said[4])

    def never(self, *link):
        return self.links(*link).empty

    def both(self, *sentences):
        for sentence in sentences:
            self.check(sentence, *self.pair)
        return True

    def own(self, player, layer):
        events = self.events[self.events["layer"] == layer]
        return events[(events["source"] == player) | (events["target"] == player)]

    def idle(self, player, layer):
        return self.own(player, layer).empty

    def active(self, player, layer, when, sent, received):
        own = self.own(player, layer)
        last = own[own["period"] == own["period"].max()].drop_duplicates(["source", "target"])
        counts = [(last[end] == player).sum() for end in ("source", "target")]
        return when == self.when(own) and counts == [int(sent), int(received or sent)]

    def shared(self):
        return self.contacts[self.pair[0]] & self.contacts[self.pair[1]]

    def apart(self):
        return not self.shared()

    def joins(self, sentence, *players):
        return self.both(sentence) and set(re.findall(PLAYER, sentence)) == set(players)

    def common(self, count, middle, first, second):
        x, y = self.pair
        is_counted = len(self.shared()) == int(count or 1)
        return is_counted and self.joins(first, x, middle) and self.joins(second, middle, y)

    def peer(self, x, peer, middle, onward):
        is_path = middle in self.contacts[x] & self.contacts[peer] - {*self.pair}
        return is_path and self.joins(onward, peer, *{*self.pair} - {x})

    def in_turns(self, events, turns, cycle):
        length = DAY * (7 if cycle == "week" else 1) // self.width
        periods = self.periods - length * np.arange(1, int(turns) + 1)
        return events[events["period"].isin(periods)].drop_duplicates(
            ["source", "target", "period"]
        )

    def pair_in_turns(self, *said):
        return len(self.in_turns(self.links(*said[:4]), *said[5:])) == int(said[4])

    def players_in_turns(self, turns, cycle, x, sent, layer, y, received):
        events = self.in_turns(self.events[self.events["layer"] == layer], turns, cycle)
        counts = (events["source"] == x).sum(), (events["target"] == y).sum()
        return counts == (int(sent), int(received))


def world(seed, days):
    """It spans a new year, has a fourth layer, and is quiet at night."""
    events = generate_world(players=50, days=days, events=1_500, seed=seed)
    events["time"] -= 3 * DAY
    events.loc[events.index % 9 == 0, "layer"] = "gift"
    return events[(events["time"].dt.hour >= 9) | (events.index % 8 == 0)]


@pytest.mark.parametrize(
    ("seed", "days", "width", "undirected", "zone"),
    [
        (0, 18, "1d", None, "UTC"),
        (1, 9, "1d", "trade", "Asia/Kathmandu"),
        (2, 6, "6h", None, "UTC"),
    ],
)
@pytest.mark.medium
def test_every_stated_fact_is_in_the_events(seed, days, width, undirected, zone):
    events = world(seed, days)
    ids = sorted({*events["source"], *events["target"]})
    players = pd.DataFrame({"id": ids, "name": [f"Dr {each}" for each in ids]})
    network = analyze(events, players=players, snapshot=width, undirected=undirected, timezone=zone)
    named = events.assign(source="Dr " + events["source"], target="Dr " + events["target"])
    witness = Witness(named, pd.Timedelta(width.replace("d", "D")), undirected, zone)

    sample = network.predict(top=25).sample(80, random_state=seed)
    for place, row in enumerate(sample.itertuples()):
        sentences = row.because.split("; ")
        if place < 8:
            why = network.explain(row.source, row.target, row.layer)
            assert set(sentences) <= set(why["detail"])
            sentences = list(why.loc[why["topic"] == "contribution", "detail"])
        assert len(set(sentences)) == len(sentences)
        pair = f"Dr {row.source}", f"Dr {row.target}"
        ordered = sorted(pair, key=lambda name: network._graph.multiplex.players.get_loc(name[3:]))
        for sentence in sentences:
            witness.check(sentence, *(ordered if row.layer == undirected else pair))
    assert witness.checked.keys() >= {"lately", "only", "never", "active", "common", "peer"}
    assert width == "1d" or witness.checked.keys() >= {"pair_in_turns", "players_in_turns"}


@pytest.mark.medium
def test_a_registered_model_states_true_facts_and_claims_no_contribution():
    events = world(0, 9)
    events = events.assign(source="Dr " + events["source"], target="Dr " + events["target"])
    network, witness = analyze(events), Witness(events, DAY, None, "UTC")
    register_model("forest", RandomForestClassifier(10, max_depth=6))
    for row in network.predict("raid", "forest").sample(15, random_state=0).itertuples():
        why = network.explain(row.source, row.target, "raid", "forest")
        facts = why[why["topic"] == "fact"]
        assert "contribution" not in why.to_csv() and facts["value"].isna().all()
        assert row.because.split("; ") == list(facts["detail"][:3])
        for sentence in facts["detail"]:
            witness.check(sentence, row.source, row.target)
    assert witness.checked.keys() >= {"only", "active", "common", "peer"}


def test_a_saved_forecaster_keeps_the_names(tmp_path):
    events = world(0, 6)
    player = events["source"].mode()[0]
    players = pd.DataFrame({"id": [player], "name": ["{Ada}"]})
    analyze(events, players=players).fit("raid").save(tmp_path / "saved")
    reasons = load_forecaster(tmp_path / "saved").predict(sources=player)["because"]
    assert reasons.str.contains("{Ada}", regex=False).any()
