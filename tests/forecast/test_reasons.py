"""Every sentence is read back, and checked against the events."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

from smlp_graph import analyze, generate_world, load_forecaster, register_model

DAY = pd.Timedelta(days=1)
PLAYER, LAYER = r"(Dr \w+)", r"(raid|trade|message|edit|gave aid \(2\))"
LINK = rf"{PLAYER} ([→↔]) {PLAYER} in {LAYER}"
DATE = r"on \w{3} \d+ \w{3}(?: \d{4})?|at step \d+"
WHEN = rf"((?:{DATE})(?: at \d\d:\d\d)?)"
TIMES = r"(once|twice|[\d,]+ times)"
HOW_OFTEN = (
    rf"{TIMES}(?: (?:on|in) (\d+)(?: of the last (\d+))? (?:days|steps|periods of 6 hours))?"
    rf"(?:, (?:most recently )?{WHEN})?"
)
STEP = rf"{LINK} \({TIMES}(?:, (?:most recently )?{WHEN})?\)"
ANY_STEP = re.sub(r"(?<!\\)\((?!\?)", "(?:", STEP)
PARTNERS = r"(\d+) (player|user|page|other)s?"
#: They name a topic, and state nothing. Only `explain` has them.
LABELS = r"how links form .*|how near they are in the wider network|how busy .*|the starting .*"


def number(times):
    return {"once": 1, "twice": 2}.get(times) or int(times.split()[0].replace(",", ""))


def sentences_of(reason):
    """With each date in full. None may have been given three times, or twice running."""
    dates = re.findall(DATE, reason)
    assert all(first != second for first, second in pairwise(dates)), reason
    sentences, last = [], None
    for sentence in reason.split("; "):
        sentences.append(re.sub("on the same day|at the same step", str(last), sentence))
        last = [last, *re.findall(DATE, sentence)][-1]
    return sentences


def stated(sentences):
    return [own for own in sentences if not re.fullmatch(LABELS, own)]


class Witness:
    """Knows the events by the players' names, and on the local clock. `zone` is None for steps."""

    def __init__(self, events, width=DAY, undirected=None, zone="UTC", kinds=None, teams=None):
        if zone:
            events = events.assign(time=events["time"].dt.tz_convert(zone))
        origin = events["time"].min().floor(width) if zone else events["time"].min()
        events = events.assign(period=(events["time"] - origin) // width)
        events = events.assign(count=events.get("count", 1))
        mirrored = events[events["layer"] == undirected].rename(
            columns={"source": "target", "target": "source"}
        )
        self.unmirrored, self.events = events, pd.concat([events, mirrored], ignore_index=True)
        self.width, self.zone, self.kinds, self.teams = width, zone, kinds, teams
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
            rf"{LINK}: {HOW_OFTEN}": self.record,
            STEP: self.step,
            rf"no {LINK} so far": self.never,
            rf"{STEP}, but never in {LAYER}": self.elsewhere,
            rf"{PLAYER} has had no link in {LAYER}": self.idle,
            rf"{PLAYER} ([→↔]) {PARTNERS} in {LAYER}: {HOW_OFTEN}": self.sent,
            rf"{PARTNERS} → {PLAYER} in {LAYER}: {HOW_OFTEN}": self.received,
            rf"(.* in {LAYER}: .*), but nothing (from|to) {PLAYER}": self.one_way,
            r"they have no contact in common": self.apart,
            rf"(?:they share (\d+) contacts, such as|through) {PLAYER}: "
            rf"({ANY_STEP}) and ({ANY_STEP})": self.common,
            rf"through {PLAYER} and {PLAYER}: "
            rf"({ANY_STEP}), ({ANY_STEP}) and ({ANY_STEP})": self.peer,
            rf"{LINK}: {TIMES} at this point in (\d) of the last (\d) (day|week)s?": self.in_cycles,
            rf"no {LINK} at this point in the last (\d) (day|week)s?": self.in_no_cycle,
            rf"at this point in the last (\d) (day|week)s?, {LAYER} had (\d+) events? (from|with) "
            rf"{PLAYER} and (\d+) (?:to|with) {PLAYER}": self.players_in_cycles,
            r"they have the same team|their team is (\d) apart": self.distance,
            rf"those with the team of {PLAYER} ([→↔]) those with the team of {PLAYER} "
            rf"in {LAYER}: {TIMES}": self.groups,
        }.items():
            if match := re.fullmatch(pattern, sentence):
                self.pair = x, y
                self.checked[claim.__name__] += 1
                assert claim(*match.groups()), sentence
                return
        pytest.fail(f"Nothing checks {sentence!r}.")

    def check_contributions(self, why, x, y):
        for sentence in why.loc[why["topic"] == "contribution", "detail"]:
            self.check(sentence, x, y)

    def links(self, x, arrow, y, layer):
        assert (arrow == "↔") == (layer == self.undirected)
        return self.by_pair.get((x, y, layer), self.events[:0])

    def when(self, events):
        time, now = events["time"].max(), self.events["time"].max()
        if not self.zone:
            return f"at step {time}"
        year, hour = f" {time.year}" * (time.year != now.year), f" at {time:%H:%M}"
        return f"on {time:%a} {time.day} {time:%b}{year}{hour * (self.width < DAY)}"

    def counted(self, events, times, periods, window, when):
        """The events that the words are about, once their number and date are found true."""
        assert when == self.when(events) if when else window and periods == window
        if window:
            self.checked["lately"] += 1
            events = events[events["period"] >= self.periods - int(window)]
        assert events["count"].sum() == number(times)
        assert events["period"].nunique() == int(periods or 1)
        return events

    def label(self):
        return True

    def record(self, *said):
        return len(self.counted(self.links(*said[:4]), *said[4:]))

    def step(self, *said):
        links, (times, when) = self.links(*said[:4]), said[4:]
        return links["count"].sum() == number(times) and when in (None, self.when(links))

    def never(self, *link):
        return self.links(*link).empty

    def elsewhere(self, x, arrow, y, layer, times, when, never_in):
        return self.step(x, arrow, y, layer, times, when) and (x, y, never_in) not in self.by_pair

    def own(self, player, end, layer):
        return self.events[(self.events["layer"] == layer) & (self.events[end] == player)]

    def idle(self, player, layer):
        return self.own(player, "source", layer).empty and self.own(player, "target", layer).empty

    def are(self, partners, count, noun):
        kinds = set(map(self.kinds, partners)) if self.kinds else {"player"}
        self.checked[noun] += 1
        return partners.nunique() == int(count) and noun == (
            "other" if kinds - {min(kinds)} else min(kinds)
        )

    def sent(self, player, arrow, count, noun, layer, *how_often):
        assert (arrow == "↔") == (layer == self.undirected) and player in self.pair
        events = self.counted(self.own(player, "source", layer), *how_often)
        return self.are(events["target"], count, noun)

    def received(self, count, noun, player, layer, *how_often):
        assert layer != self.undirected and player in self.pair
        events = self.counted(self.own(player, "target", layer), *how_often)
        return self.are(events["source"], count, noun)

    def one_way(self, other_way, layer, way, player):
        self.check(other_way, *self.pair)
        return self.own(player, "source" if way == "from" else "target", layer).empty

    def shared(self):
        return self.contacts[self.pair[0]] & self.contacts[self.pair[1]]

    def apart(self):
        return not self.shared()

    def is_path(self, steps, *players):
        for step in steps:
            self.check(step, *self.pair)
        return [set(re.findall(PLAYER, step)) for step in steps] == [*map(set, pairwise(players))]

    def common(self, count, middle, *steps):
        x, y = self.pair
        return len(self.shared()) == int(count or 1) and self.is_path(steps, x, middle, y)

    def peer(self, middle, peer, *steps):
        x, y = self.pair
        return len({x, middle, peer, y}) == 4 and self.is_path(steps, x, middle, peer, y)

    def at_this_point(self, events, cycles, cycle):
        length = DAY * (7 if cycle == "week" else 1) // self.width
        return events[events["period"].isin(self.periods - length * np.arange(1, int(cycles) + 1))]

    def in_cycles(self, *said):
        events = self.at_this_point(self.links(*said[:4]), *said[6:])
        return (events["count"].sum(), events["period"].nunique()) == (
            number(said[4]),
            int(said[5]),
        )

    def in_no_cycle(self, *said):
        return self.at_this_point(self.links(*said[:4]), *said[4:]).empty

    def players_in_cycles(self, cycles, cycle, layer, sent, way, x, received, y):
        assert (way == "with") == (layer == self.undirected)
        ends = self.own(x, "source", layer), self.own(y, "target", layer)
        counts = [self.at_this_point(own, cycles, cycle)["count"].sum() for own in ends]
        return counts == [int(sent), int(received)]

    def distance(self, apart):
        return np.ptp(self.teams[list(self.pair)].to_numpy()) == int(apart or 0)

    def groups(self, x, arrow, y, layer, times):
        assert (arrow == "↔") == (layer == self.undirected)
        events = self.unmirrored[self.unmirrored["layer"] == layer]
        sources, targets = (events[end].map(self.teams) for end in ("source", "target"))
        is_between = (sources == self.teams[x]) & (targets == self.teams[y])
        if layer == self.undirected:
            is_between |= (sources == self.teams[y]) & (targets == self.teams[x])
        return events["count"][is_between].sum() == number(times)


def world(seed, days):
    """It spans a new year, and is quiet at night. Some rows stand for several events."""
    events = generate_world(players=50, days=days, events=1_500, seed=seed)
    events["time"] -= 3 * DAY
    events.loc[events.index % 9 == 0, "layer"] = "gave aid (2)"
    events = events.assign(count=1 + 2 * (events.index % 5 == 0), weight=0.5)
    return events[(events["time"].dt.hour >= 9) | (events.index % 8 == 0)]


def doctors(events):
    return events.assign(source="Dr " + events["source"], target="Dr " + events["target"])


def check_lists(network, witness, seed=0, name="{}", **options):
    """Checks a sample of the reasons, and all of `explain` for the first few."""
    lists = network.predict(top=25, **options)
    assert not lists["because"].str.contains(LABELS).any()
    for place, row in enumerate(lists.sample(80, random_state=seed).itertuples()):
        sentences = sentences_of(row.because)
        witness.checked["same day"] += sentences != row.because.split("; ")
        assert len(set(sentences)) == len(sentences)
        if place < 8:
            why = network.explain(row.source, row.target, row.layer, **options)
            assert set(sentences) <= set(why["detail"])
            sentences = list(why.loc[why["topic"] == "contribution", "detail"])
            assert len(set(sentences)) == len(sentences)
            history = why[(why["topic"] == "history") & (why["value"] > 0)]
            sentences += list(history["detail"])
        pair = [row.source, row.target]
        if row.layer == witness.undirected:
            pair.sort(key=network._graph.multiplex.players.get_loc)
        for sentence in sentences:
            witness.check(sentence, *map(name.format, pair))
    return {claim for claim, count in witness.checked.items() if count}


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
    players["team"] = players.index % 4
    network = analyze(events, players=players, snapshot=width, undirected=undirected, timezone=zone)
    width, teams = pd.Timedelta(width.replace("d", "D")), players.set_index("name")["team"]
    witness = Witness(doctors(events), width, undirected, zone, teams=teams)

    checked = check_lists(network, witness, seed, "Dr {}", use_property="team")
    assert checked >= {"record", "lately", "never", "sent", "received", "common", "peer"}
    assert checked >= {"groups", "same day"}
    if width < DAY:
        for row in witness.at_this_point(witness.events, 2, "day")[:4].itertuples():
            why = network.explain(row.source[3:], row.target[3:], row.layer, use_property="team")
            witness.check_contributions(why, row.source, row.target)
        assert witness.checked.keys() >= {"in_cycles", "in_no_cycle", "players_in_cycles"}


@pytest.mark.medium
def test_steps_and_kinds_are_called_by_their_names():
    """Users message each other, edit pages, and raid both."""
    events = doctors(world(3, 9)).replace({"layer": {"trade": "edit", "gave aid (2)": "edit"}})
    events["time"] = (events["time"] - events["time"].min().floor("D")) // DAY
    is_page = (events["layer"] == "edit") | (events["layer"].eq("raid") & (events.index % 2 == 0))
    events.loc[is_page, "target"] += "_page"

    def kind(name):
        return "page" if name.endswith("_page") else "user"

    players = pd.DataFrame({"id": np.unique(events[["source", "target"]])})
    players["sort"] = players["id"].map(kind)
    network = analyze(events, players=players, kind_property="sort", time_format="steps")
    checked = check_lists(network, Witness(events, 1, zone=None, kinds=kind))
    assert checked >= {"user", "page", "other", "same day"} and "player" not in checked


@pytest.mark.medium
def test_one_who_was_only_raided_is_not_said_to_have_raided():
    events = doctors(world(0, 9))
    raids = events[events["layer"] == "raid"]
    victim = raids["target"].mode()[0]
    events = events.drop(raids.index[raids["source"] == victim])
    network, witness = analyze(events), Witness(events)
    raider = raids.loc[raids["target"] == victim, "source"].iloc[0]
    for pair in (victim, raider), (raider, victim):
        witness.check_contributions(network.explain(*pair, "raid"), *pair)
    assert witness.checked["one_way"] and witness.checked["received"] >= 2


def test_events_without_times_are_counted_and_not_dated():
    events = pd.DataFrame({"source": list("aaab"), "target": list("bbca"), "layer": "knows"})
    why = analyze(events).explain("a", "b", method="cn")
    history = why.loc[why["topic"] == "history", "detail"]
    assert list(history) == ["a → b in knows: twice", "b → a in knows: once"]


def test_an_event_that_is_listed_both_ways_counts_once():
    rows = [("a", "b", 1, 2), ("b", "a", 1, 3), ("b", "a", 2, 1), ("a", "c", 2, 1)]
    events = pd.DataFrame(rows, columns=["source", "target", "time", "count"]).assign(layer="met")
    why = analyze(events, undirected="met", time_format="steps").explain("a", "b", method="cn")
    assert "a ↔ b in met: 4 times in 2 of the last 2 steps" in list(why["detail"])


@pytest.mark.medium
def test_a_registered_model_states_true_facts_and_claims_no_contribution():
    events = doctors(world(0, 9))
    network, witness = analyze(events), Witness(events)
    register_model("forest", RandomForestClassifier(10, max_depth=6))
    for row in network.predict("raid", "forest").sample(15, random_state=0).itertuples():
        why = network.explain(row.source, row.target, "raid", "forest")
        facts = why[why["topic"] == "fact"]
        assert "contribution" not in why.to_csv() and facts["value"].isna().all()
        assert sentences_of(row.because) == stated(facts["detail"][:3])
        for sentence in facts["detail"]:
            witness.check(sentence, row.source, row.target)
    assert witness.checked.keys() >= {"record", "sent", "received", "common", "peer"}


def test_a_saved_forecaster_keeps_the_names(tmp_path):
    events = world(0, 6)
    player = events["source"].mode()[0]
    players = pd.DataFrame({"id": [player], "name": ["{Ada}"]})
    analyze(events, players=players).fit("raid").save(tmp_path / "saved")
    reasons = load_forecaster(tmp_path / "saved").predict(sources=player)["because"]
    assert reasons.str.contains("{Ada}", regex=False).any()
