"""Tests every pair and player of a span, and keeps each surprise once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.explain.formatter import Namer
from smlp_graph.feedback import step
from smlp_graph.graph.event_store import EventStore
from smlp_graph.surprises import reasons
from smlp_graph.surprises.observed import observe
from smlp_graph.surprises.pairs import LinkProbabilities, PairTests
from smlp_graph.surprises.players import PlayerTests
from smlp_graph.surprises.volume import VolumeRatios

COLUMNS = [
    *("kind", "layer", "source", "target", "events", "expected"),
    *("tail_probability", "is_alert", "because"),
]
#: The most alerts that chance alone would give in a span, on the mean, if the model were exact.
FALSE_ALERTS = 0.5
# What is likelier than this is no surprise.
_LIKELIEST = 0.25
_NOBODY = -1


@dataclass(frozen=True, eq=False)
class Surprises:
    #: With the `COLUMNS`, the most surprising first.
    table: pd.DataFrame
    tests: int
    volumes: dict[str, VolumeRatios]


class SurpriseSearch:
    """Its models know only the outlook's history, which ends where the span starts."""

    def __init__(
        self, outlook: OutlookModel, link_probabilities: LinkProbabilities, seed: int
    ) -> None:
        self._history = outlook.history
        with step("Learning how bursty players are"), one_blas_thread():
            self._players = PlayerTests(outlook)
            self._pairs = PairTests(outlook.history, link_probabilities, seed)

    def run(self, store: EventStore, layers: Sequence[int], top: int, names_of: Namer) -> Surprises:
        """The `top` surprises among the store's events in the span, and any further alerts."""
        history, graph = self._history, self._history.graph
        ids, observed = observe(store, graph, history.periods.stop)
        tables, volumes, tests = [], {}, 0
        with step("Looking for surprises", len(layers)) as advance:
            for layer in layers:
                players, ratios = self._players.run(layer, observed[layer], len(ids))
                pairs = self._pairs.run(layer, observed[layer], ratios)
                tables.append(_each_once(players, pairs).assign(layer=layer))
                volumes[graph.layers[layer]] = ratios
                # Each player is tested at each end, and each source for its most unlikely pair.
                activities = history.layers[layer]
                tests += sum(int(own.is_eligible.sum()) for own in (activities[0], *activities))
                advance(1)
        found = pd.concat(tables).sort_values("tail", kind="stable", ignore_index=True)
        found["is_alert"] = found["tail"] <= FALSE_ALERTS / max(tests, 1)
        found = found[(found.index < top) | found["is_alert"]]

        def id_column(end: str) -> pd.Series:
            return pd.Series(ids.take(found[end]), dtype="string[pyarrow]").where(found[end] >= 0)

        table = found.assign(
            layer=[graph.layers[layer] for layer in found["layer"]],
            source=id_column("source"),
            target=id_column("target"),
            events=found["events"].astype(np.int64),
            expected=found["expected_events"],
            tail_probability=found["tail"],
            because=reasons.of_surprises(history, found, ids, names_of),
        )
        return Surprises(table[COLUMNS], tests, volumes)


def _each_once(players: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """One layer's surprises, without the pairs that are a small part of a player's."""
    players, pairs = (
        own[(own["tail"] <= _LIKELIEST) & (own["events"] > own["expected_events"])]
        for own in (players, pairs)
    )
    is_part = np.zeros(len(pairs), dtype=bool)
    for end, direction in (("source", "out"), ("target", "in")):
        at_end = players[players["direction"].isin([direction, "both"])].set_index("player")
        whole = at_end.reindex(pairs[end]).set_axis(pairs.index)
        is_part |= (whole["tail"] <= pairs["tail"]) & (2 * pairs["events"] <= whole["events"])
    is_received = players["direction"] == "in"
    players = players.assign(
        kind=np.where(is_received, "received", "sent"),
        source=players["player"].mask(is_received, _NOBODY),
        target=players["player"].where(is_received, _NOBODY),
    )
    return pd.concat([players, pairs[~is_part].assign(kind="pair")])
