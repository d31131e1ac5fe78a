"""How much a player sends and receives, with anyone."""

from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.features.family import Feature, RowFamily, Topic
from smlp_graph.features.player_batch import PlayerBatch
from smlp_graph.features.summaries import DECAYED, IN_SLOT, MEASURED
from smlp_graph.state.rows import DIRECTIONS, MEASURES, Slot
from smlp_graph.state.summary import LayerSummary

_IN_BRIEF = ("now", "latest", "fast", "lasting", "age", "new_fast")
_IN_FULL = (
    *_IN_BRIEF,
    *("slow", "last_weight", "partners", "new_slow", "broadcasts", "broadcast_age"),
)
#: The share of a player's links that were first contacts: which measure is divided by which.
_NOVELTY = {"fast": ("new_fast", "fast"), "ever": ("partners", "links")}


class _Columns:
    """The features of one player. `roles` are the directions in which they would link."""

    def __init__(self, who: str, *roles: str) -> None:
        end = int(who == "target")
        topic = Topic(
            lambda about: about.formatter.activity(about.layer, about.ends[end], as_sources=not end)
        )
        links = {"out": f"Links sent by the {who}", "in": f"Links received by the {who}"}
        named, places = {}, []
        for slot, way in product((Slot.OWN, Slot.ALL), DIRECTIONS):
            for measure in _IN_FULL if slot == Slot.OWN and way in roles else _IN_BRIEF:
                summary = f"{links[way]} {IN_SLOT[slot]}: {MEASURED[measure]}"
                named[f"{slot}.{way}_{measure}"] = summary
                places.append((slot, DIRECTIONS[way], MEASURES[measure]))
        for way, speed in product(roles, _NOVELTY):
            share = f"the share of first contacts, {DECAYED.get(speed, 'of all time')}"
            named[f"own.{way}_novelty_{speed}"] = f"{links[way]} in the layer: {share}"
        named["all.seniority"] = f"Snapshots since the start of the {who}'s first"
        self.features = tuple(Feature(f"{who}.{name}", own, topic) for name, own in named.items())
        self._places, self._roles = tuple(np.array(places).T), [DIRECTIONS[way] for way in roles]

    def table(self, players: Ints, totals: Floats, now: float, known_after: Ints) -> Floats:
        """[feature, player], from `PlayerRows.player_totals`."""
        own = totals[:, Slot.OWN]
        # Drawn towards a half where there are few links.
        novelty = [
            (own[:, way, MEASURES[first]] + 0.25) / (own[:, way, MEASURES[every]] + 0.5)
            for way, (first, every) in product(self._roles, _NOVELTY.values())
        ]
        seniority = now - np.searchsorted(known_after, players, side="right")
        columns = np.moveaxis(totals, 0, -1)[self._places], *novelty, seniority
        return np.ascontiguousarray(np.vstack(columns, dtype=np.float32))

    def of(self, batch: PlayerBatch) -> Floats:
        return self.table(
            batch.rows.players, batch.totals, batch.graph.now, batch.graph.known_after
        )


_SOURCE, _TARGET = _Columns("source", "out"), _Columns("target", "in")
PLAYER_ACTIVITY = _Columns("player", "out", "in")


class Activity(RowFamily):
    features = (*_SOURCE.features, *_TARGET.features)

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> Floats:
        return _SOURCE.of(players)

    def of_targets(self, players: PlayerBatch) -> Floats:
        return _TARGET.of(players)

    def fill(self, sources: Floats, targets: Floats, pairs: PairIndex, out: Floats) -> None:
        sources.take(pairs.source_rows, axis=1, out=out[: len(sources)], mode="clip")
        targets.take(pairs.target_rows, axis=1, out=out[len(sources) :], mode="clip")
