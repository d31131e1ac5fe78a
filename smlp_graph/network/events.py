"""The event table: what files give and the database stores."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from smlp_graph.compute.arrays import Floats, Ints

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


@dataclass(frozen=True)
class EventTable:
    """Events with one row for each key, and the ids of their players."""

    ids: list[str]
    layers: dict[str, Events]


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
