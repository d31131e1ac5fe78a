import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from smlp_graph import analyze
from smlp_graph.features.extractor import NAMES, FeatureTable
from smlp_graph.state.counts import NEVER
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.summary import GraphSummary
from tests.support import event_rows, frame

COLUMNS = "source target time layer weight"
ANCHOR = [("a", "b", 0, "chat", 1), ("b", "c", 4.5, "raid", 1)]
ROUTES = ("own", "nearest"), ("out", "in"), ("lately", "lately")


def multiplex_of(rows):
    return analyze(frame(ANCHOR + rows, COLUMNS), snapshot="1d")._multiplex


@given(event_rows(days=(0, 5)))
def test_a_snapshot_at_a_time_gives_the_same_bits_as_all_at_once(rows):
    multiplex, stepwise = multiplex_of(rows), None
    for stop in range(1, 6):
        stepwise = GraphSummary.of(multiplex.until(stop), stepwise)
    states = (summary.shards.one(0).counts for summary in (stepwise, GraphSummary.of(multiplex)))
    for found, expected in zip(*states, strict=True):
        np.testing.assert_array_equal(found, expected)


@settings(max_examples=15)
@given(event_rows(days=(0, 5)))
def test_features_equal_plain_sums_over_the_events(rows):
    multiplex = multiplex_of(rows)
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
        layer = {"nearest": multiplex.layers[related.neighbours[0]], "lately": None}.get(
            kind, "chat"
        )
        ways = [ages(x, y, layer)] * (kind != "in") + [ages(y, x, layer)] * (kind != "out")
        links = np.exp2(-np.concatenate(ways) / (1.2 if kind == "lately" else 6)).sum()
        return links / (1 + links)

    def damped(x, z, kind):
        return closeness(x, z, kind) / np.sqrt(1 + sum(closeness(w, z, kind) for w in contacts(z)))

    def route(x, y, a, b):
        return sum(damped(x, z, a) * damped(y, z, b) for z in contacts(x) & contacts(y))

    summary = GraphSummary.of(multiplex)
    related = summary.related_layers(multiplex.layers.index("chat"))
    pairs = np.array(list(itertools.permutations(range(multiplex.known), 2)))
    table = FeatureTable(CutoffState.after(summary), related, summary.of_layer(related), *pairs.T)
    for pair, values in zip(pairs, table.matrix().T, strict=True):
        x, y = multiplex.players[pair]
        own = ages(x, y, "chat")
        expected = {
            "pair.own.links": len(ages(x, y, "chat")),
            "pair.own.age": ages(x, y, "chat").min(initial=NEVER),
            "pair.own.slow": np.exp2(-ages(x, y, "chat") / 6).sum(),
            "reverse.all.fast": np.exp2(-ages(y, x) / 1.2).sum(),
            "source.own.out_lasting": np.exp2(-ages(source=x, layer="chat") / 40).sum(),
            "target.all.in_age": ages(target=y).min(initial=NEVER),
            "pair.own.gap": np.diff(np.sort(own)).mean() if len(own) > 1 else 0,
            "three.walk": walk_to_peers(x, y),
            "paths.count": len(contacts(x) & contacts(y)),
            **{f"paths.{a}-{b}": route(x, y, a, b) for a, b in ROUTES},
        }
        found = {name: values[NAMES.index(name)] for name in expected}
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)
