import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from smlp_graph import analyze, generate_world, list_features
from smlp_graph.execution import pair_join
from smlp_graph.state.counts import NEVER
from smlp_graph.state.summary import GraphSummary
from tests.support import INPUTS, assert_same, event_rows, frame

COLUMNS = "source target time layer weight"
ANCHOR = [("a", "b", 0, "chat", 1), ("b", "c", 4.5, "raid", 1)]
ROUTES = ("own", "nearest"), ("out", "in"), ("recent", "recent")


def network_of(rows):
    return analyze(frame(ANCHOR + rows, COLUMNS), snapshot="1d")


@given(event_rows(days=(0, 5)))
def test_a_snapshot_at_a_time_gives_the_same_bits_as_all_at_once(rows):
    multiplex, stepwise = network_of(rows)._graph.multiplex, None
    for stop in range(1, 6):
        stepwise = GraphSummary.of(multiplex.until(stop), stepwise and stepwise.checkpoint())
    states = (summary.shards.fetch(0).counts for summary in (stepwise, GraphSummary.of(multiplex)))
    for found, expected in zip(*states, strict=True):
        np.testing.assert_array_equal(found, expected)


@settings(max_examples=15)
@given(event_rows(days=(0, 5)))
def test_features_equal_plain_sums_over_the_events(rows):
    # A pair counts once in a snapshot, at the time of its last event.
    links = {}
    for x, y, day, layer, _ in sorted(ANCHOR + rows, key=lambda row: row[2]):
        if x != y:
            links[x, y, layer, int(day)] = day

    def ages(source=None, target=None, layer=None):
        return np.array(
            [
                5 - day
                for (x, y, name, _), day in links.items()
                if (source or x, target or y, layer or name) == (x, y, name)
            ]
        )

    def contacts(player):
        return {x if y == player else y for x, y, *_ in links if player in (x, y)}

    @functools.cache
    def step(x, y):
        """The chance that a walk goes from x to y, by closeness in any layer."""
        sums = {z: np.exp2(-np.append(ages(x, z), ages(z, x)) / 6).sum() for z in contacts(x)}
        closeness = {z: links / (1 + links) + 0.01 for z, links in sums.items()}
        return closeness[y] / sum(closeness.values())

    def walk_to_peers(x, y):
        paths = ((z, w) for z in contacts(x) for w in contacts(z) & contacts(y) - {x})
        return sum(step(x, z) * step(z, w) for z, w in paths)

    @functools.cache
    def closeness(x, y, kind):
        layer = {"nearest": table.attrs["related_layers"][0], "recent": None}.get(kind, "chat")
        ways = [ages(x, y, layer)] * (kind != "in") + [ages(y, x, layer)] * (kind != "out")
        links = np.exp2(-np.concatenate(ways) / (1.2 if kind == "recent" else 6)).sum()
        return links / (1 + links)

    def damped(x, z, kind):
        return closeness(x, z, kind) / np.sqrt(1 + sum(closeness(w, z, kind) for w in contacts(z)))

    def route(x, y, a, b):
        return sum(damped(x, z, a) * damped(y, z, b) for z in contacts(x) & contacts(y))

    players = sorted({player for link in links for player in link[:2]})
    table = network_of(rows).features(list(itertools.permutations(players, 2))[::-1], "chat")
    for values in table.to_dict("records"):
        x, y = values["source"], values["target"]
        own = ages(x, y, "chat")
        gap = np.diff(np.sort(own)).mean() if len(own) > 1 else 0
        fast, sent_fast = (np.exp2(-each / 1.2).sum() for each in (own, ages(x, layer="chat")))
        expected = {
            "pair.own.links": len(ages(x, y, "chat")),
            "pair.own.age": ages(x, y, "chat").min(initial=NEVER),
            "pair.own.slow": np.exp2(-ages(x, y, "chat") / 6).sum(),
            "reverse.all.fast": np.exp2(-ages(y, x) / 1.2).sum(),
            "source.own.out_lasting": np.exp2(-ages(source=x, layer="chat") / 40).sum(),
            "target.all.in_age": ages(target=y).min(initial=NEVER),
            "pair.own.gap": gap,
            "pair.own.overdue": own.min() / (gap + 0.1) if gap else 0,
            "pair.own.regularity": len(own) / (own.max(initial=0) + 1),
            "pair.own.fast_beside_source": fast / (sent_fast + 0.1),
            "three_step.walk": walk_to_peers(x, y),
            "paths.count": len(contacts(x) & contacts(y)),
            **{f"paths.{a}-{b}": route(x, y, a, b) for a, b in ROUTES},
        }
        found = {name: values[name] for name in expected}
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_embedding_is_that_of_a_dense_eigendecomposition():
    """The graph has 32 cliques, so its 32 leading eigenvalues stand well apart from the rest."""
    rng, players = np.random.default_rng(0), np.arange(32 * 8)
    is_linked = (players[:, None] // 8 == players // 8) | (rng.random((256, 256)) < 0.004)
    xs, ys = np.nonzero(np.triu(is_linked, 1))
    days = rng.random(len(xs)).round(2)
    events = frame(zip(xs, ys, days, strict=True), "source target time")
    pairs = np.argwhere(~np.eye(256, dtype=bool))[::37]
    table = analyze(events, snapshot="1d").features(pairs.astype(str).tolist())

    for slot, half_life, floor in (("own", 40, 0), ("all", 6, 0.01)):
        decayed, closeness = np.exp2((days - 1) / half_life), np.zeros((256, 256))
        closeness[xs, ys] = closeness[ys, xs] = decayed / (1 + decayed) + floor
        scale = 1 / np.sqrt(closeness.sum(axis=1) + closeness.sum(axis=1).mean())
        values, vectors = np.linalg.eigh(closeness * np.outer(scale, scale))
        values, (x, y) = values[-32:], vectors[:, -32:][pairs.T]
        cosine = ((x * values) * (y * values)).sum(axis=1)
        cosine /= np.linalg.norm(x * values, axis=1) * np.linalg.norm(y * values, axis=1)
        link = (x * values * y).sum(axis=1)
        np.testing.assert_allclose(table[f"embedding.{slot}.cosine"], cosine, atol=0.01)
        np.testing.assert_allclose(table[f"embedding.{slot}.link"], link, atol=0.001)


def test_seasonal_features_equal_plain_means_over_the_same_weekday():
    events = pd.read_csv(INPUTS / "weekly_rhythm.csv", dtype=str)
    network = analyze(events, snapshot="1d")
    days = pd.to_datetime(events["date"], utc=True).dt.floor("D")
    links = events[["source", "target"]].assign(age=(days.max() - days).dt.days + 1)
    links = links.drop_duplicates().query("source != target")
    weeks = np.arange(1, min(links["age"].max() // 7, 8) + 1)
    weights = pd.Series(0.75 ** (weeks - 1) / (0.75 ** (weeks - 1)).sum(), 7 * weeks)
    links["weight"] = links["age"].map(weights).fillna(0)
    table = network.features(links[["source", "target"]].drop_duplicates())
    for name, key in (("pair", ["source", "target"]), ("source", "source"), ("target", "target")):
        expected = table.join(links.groupby(key)["weight"].sum(), on=key)["weight"]
        assert expected.max() > 0
        np.testing.assert_allclose(table[f"seasonal.week.{name}"], expected, atol=1e-6)
    assert list(table.columns[2:]) == list(list_features(cycle="week")["feature"])


def test_every_feature_is_listed_with_a_summary_of_its_own(world, world_events):
    listed, table = list_features(), world.features(world_events[:5], "raid")
    assert list(table.columns) == ["source", "target", *listed["feature"]] and len(listed) == 161
    assert listed["feature"].is_unique and listed["summary"].is_unique


def test_a_players_features_are_those_of_both_ends_of_a_pair(world, world_events):
    pairs = world.features(world_events[-50:], "raid")
    for end in ("source", "target"):
        players = world.player_features(pairs[end], "raid")
        assert list(players.columns) == ["player", *list_features(players=True)["feature"]]
        own = pairs.filter(regex=f"^{end}").rename(columns=lambda name: "player" + name[6:])
        assert_same(players[own.columns], own)
    assert len(world.player_features(layer="raid")) == 160


@pytest.mark.medium
def test_all_the_sources_of_one_target_have_the_features_that_they_have_among_other_pairs():
    events = generate_world(players=20_000, days=3, events=60_000)
    network, target = analyze(events), events["target"].mode()[0]
    pairs = [(source, target) for source in sorted({*events["source"]} - {target})]
    assert len(pairs) > pair_join._SOURCES_AT_ONCE
    among_others = network.features([*pairs, pairs[0][::-1]], "raid")
    pd.testing.assert_frame_equal(
        network.features(pairs, "raid"), among_others[:-1], check_exact=True
    )
