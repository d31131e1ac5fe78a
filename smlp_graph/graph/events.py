"""The event table: what files give and the database stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, pair_keys, run_starts, unordered_keys

#: The columns of exported events.
EXPORT_COLUMNS = ("source", "target", "time", "layer", "weight", "count")
#: Where an exported file keeps its recipe.
RECIPE_KEY = "smlp_recipe"
MAX_LAYERS = 1_000


class Events(NamedTuple):
    """One layer's events. Players are numbers: nodes, or positions in a list of ids."""

    source: Ints
    target: Ints
    time: Ints
    weight: Floats
    #: How many rows each stands for.
    rows: Ints

    def take(self, which: Any) -> "Events":
        return Events(*(column[which] for column in self))

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def renumbered(self, numbers: Ints) -> "Events":
        return self._replace(source=numbers[self.source], target=numbers[self.target])

    def analysable(self) -> "Events":
        """Those that make a link: between two players, and with some weight."""
        return self.take((self.source != self.target) & (self.weight > 0))

    def mutual(self) -> "Events":
        """Without a direction, an event that is listed both ways is one: the greater of the two."""
        is_reversed = self.source > self.target
        keys = unordered_keys(self.source, self.target)
        order = np.lexsort((self.weight, is_reversed, self.time, keys))
        runs = run_starts(keys[order], self.time[order])

        def greater(column: np.ndarray) -> np.ndarray:
            ways = (column * (is_reversed == way) for way in (False, True))
            return np.asarray(np.maximum(*(np.add.reduceat(own[order], runs) for own in ways)))

        return self.take(order[runs])._replace(weight=greater(self.weight), rows=greater(self.rows))

    def updated(self, batches: Sequence["Events"]) -> "Events":
        """With each batch added in turn. An event replaces those of the same players and time."""
        new = Events.joined(batches)
        at_risk = self.time >= new.time.min(initial=np.iinfo(np.int64).max)
        rivals = Events.joined([self.take(at_risk), new])
        sizes = [int(at_risk.sum()), *(len(batch.time) for batch in batches)]
        keys = pair_keys(rivals.source, rivals.target)
        order = np.lexsort((keys, rivals.time))
        turn = np.repeat(np.arange(len(sizes)), sizes)[order]
        starts = run_starts(rivals.time[order], keys[order])
        last_turn = np.repeat(np.maximum.reduceat(turn, starts), np.diff(starts, append=len(turn)))
        return Events.joined([self.take(~at_risk), rivals.take(order[turn == last_turn])])


@dataclass(frozen=True)
class EventTable:
    """Events with one row for each key, and the ids of their players."""

    ids: list[str]
    layers: dict[str, Events]

    @property
    def times(self) -> Ints:
        return np.concatenate([events.time for events in self.layers.values()])


@dataclass(frozen=True)
class Roster:
    """Some of a load's players."""

    ids: list[str]
    #: For each layer, the positions of those who have an event in it.
    by_layer: dict[str, Ints]


@dataclass(frozen=True)
class PlayerProperties:
    by_id: dict[str, dict[str, Any]]
    #: Whether a player with no events is stored all the same.
    adds_players: bool = False
    #: The name of a table's column of ids, which may say what kind of player they are.
    id_column: str = ""
