"""What the report calls each player, and which of their properties make groups."""

from collections import Counter, defaultdict
from collections.abc import Collection

import pandas as pd

from smlp_graph.graph.attributes import DATED, Described

_SMALLEST_MEAN_GROUP = 3


class Players:
    """A player goes by name. The id is added only to tell namesakes apart."""

    def __init__(self, described: Described) -> None:
        self.ids = pd.Index(list(described), dtype="string[pyarrow]")
        names = {
            player: str(own.get("name", "")).strip() or player for player, own in described.items()
        }
        uses = Counter(names.values())
        self.names = {
            player: name if uses[name] == 1 or name == player else f"{name} ({player})"
            for player, name in names.items()
        }

    def name(self, player: str) -> str:
        return self.names.get(player, player)

    def number(self, player: str) -> int:
        """-1 for a node of an attached graph that is no longer a player."""
        return int(self.ids.get_indexer([player])[0])


def groupings(described: Described, but: Collection[str | None] = ()) -> list[str]:
    """The properties whose values several players share: texts first, then the most widely held."""
    values = defaultdict(list)
    for own in described.values():
        for key, value in own.items():
            if isinstance(value, str | int) and key not in ("name", DATED, *but):
                values[key].append(value)
    shared = [
        key for key, own in values.items() if 2 <= len(set(own)) <= len(own) / _SMALLEST_MEAN_GROUP
    ]
    return sorted(
        shared, key=lambda key: (not isinstance(values[key][0], str), -len(values[key]), key)
    )
