"""Random commands, and what each should do to a network, in plain dictionaries and sets."""

import random
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import pandas as pd

import smlp_graph

#: Layer, source, target and time in seconds.
Key = tuple[str, str, str, int]
#: Layer, source, target and rank.
Prediction = tuple[str, str, str, int]

_START, _DAY, _DAYS, _FILES = 1_704_067_200, 86_400, 5, 12
_PLAYERS = [f"p{number}" for number in range(20)]
# Only forgetting a player removes trades, so the network is never empty.
_LAYERS = "chat", "raid", "trade"


@dataclass(frozen=True)
class State:
    #: For each event, the rows that it holds of each file.
    events: dict[Key, dict[int, int]] = field(default_factory=dict)
    predictions: frozenset[Prediction] = frozenset()

    def counts(self) -> dict[Key, int]:
        return {key: sum(files.values()) for key, files in self.events.items()}


@dataclass(frozen=True)
class Load:
    file: int
    add: bool

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> None:
        connection.load(_table(_rows(self.file)), name, add=self.add)

    def model(self, state: State) -> tuple[State, None]:
        kept = state.events if self.add else {}
        # An event that holds the file already gains nothing, even if it was edited since.
        given = {
            key: {self.file: rows} | kept.get(key, {}) for key, rows in _rows(self.file).items()
        }
        return replace(state, events=state.events | given), None


@dataclass(frozen=True)
class Delete:
    player: str | None
    layer: str | None
    after: int | None

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> None:
        try:
            connection.network(name).delete(player=self.player, layer=self.layer, after=self.after)
        except smlp_graph.InputError as error:
            if not str(error).startswith(("Unknown player", "Unknown layer")):
                raise

    def model(self, state: State) -> tuple[State, None]:
        events = {
            (layer, source, target, time): files
            for (layer, source, target, time), files in state.events.items()
            if self.player not in (None, source, target)
            or self.layer not in (None, layer)
            or time < (self.after or 0)
        }
        names = {name for key in events for name in key[:3]}
        return State(events, frozenset(p for p in state.predictions if {*p[:3]} <= names)), None


@dataclass(frozen=True)
class Predict:
    top: int

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> object:
        return listed(connection.network(name).predict(method="recency", top=self.top))

    def model(self, state: State) -> tuple[State, object]:
        analysis = smlp_graph.analyze(_table(state.counts()))
        predictions = listed(analysis.predict(method="recency", top=self.top))
        return replace(state, predictions=predictions), predictions


@dataclass(frozen=True)
class Export:
    what: str

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> object:
        file = folder / "export.parquet"
        try:
            connection.network(name).export(file, self.what)
        except smlp_graph.InputError as error:
            if "no such predictions" not in str(error):
                raise
            return frozenset()
        table = pd.read_parquet(file)
        if self.what == "predictions":
            return listed(table)
        seconds = [int(time.timestamp()) for time in pd.to_datetime(table["time"])]
        keys = zip(table["layer"], table["source"], table["target"], seconds, strict=True)
        return sorted(zip(keys, table["count"], strict=True))

    def model(self, state: State) -> tuple[State, object]:
        is_events = self.what == "events"
        return state, sorted(state.counts().items()) if is_events else state.predictions


@dataclass(frozen=True)
class Ask:
    """A prediction that is not written, and so may use the cache."""

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> object:
        return listed(connection.network(name).predict(method="recency", write=False))

    def model(self, state: State) -> tuple[State, object]:
        return state, listed(smlp_graph.analyze(_table(state.counts())).predict(method="recency"))


@dataclass(frozen=True)
class Reverse:
    """An edit in the user's own Cypher. It changes no count, and nothing in our own records."""

    layer: str

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> None:
        kind = self.layer.upper()
        connection._database.write(
            f"MATCH (x:SmlpPlayer {{network: $n}})-[old:{kind}]->(y) "
            f"CREATE (y)-[new:{kind}]->(x) SET new = properties(old) DELETE old",
            n=name,
        )

    def model(self, state: State) -> tuple[State, None]:
        events = {
            (layer, *((y, x) if layer == self.layer else (x, y)), time): files
            for (layer, x, y, time), files in state.events.items()
        }
        return replace(state, events=events), None


Command = Load | Delete | Predict | Export | Ask | Reverse


def random_command(chance: random.Random) -> Command:
    player, layer = chance.choice(_PLAYERS), chance.choice(_LAYERS[:-1])
    after = _START + chance.randrange(_DAYS) * _DAY
    deletes = [
        (player, None, None),
        (None, layer, None),
        (None, layer, after),
        (player, layer, None),
    ]
    return chance.choice(
        [
            Load(chance.randrange(_FILES), add=False),
            Load(chance.randrange(_FILES), add=True),
            Delete(*chance.choice(deletes)),
            Predict(chance.randint(2, 6)),
            Export(chance.choice(["events", "predictions"])),
        ]
    )


def listed(table: pd.DataFrame) -> frozenset[Prediction]:
    rows = list(table[["layer", "source", "target", "rank"]].itertuples(index=False, name=None))
    if len(set(rows)) != len(rows):
        raise AssertionError("A prediction is listed twice.")
    return frozenset(rows)


@cache
def _rows(file: int) -> dict[Key, int]:
    """Times are whole days, so that files share keys."""
    chance = random.Random(file)
    return Counter(
        (
            chance.choice(_LAYERS),
            *chance.sample(_PLAYERS, 2),
            _START + chance.randrange(_DAYS) * _DAY,
        )
        for _ in range(600)
    )


def _table(counts: dict[Key, int]) -> pd.DataFrame:
    rows = [key for key, count in counts.items() for _ in range(count)]
    return pd.DataFrame(rows, columns=["layer", "source", "target", "time"])
