"""Generates a game world, for the demo and the benchmarks."""

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.errors import InputError
from smlp_graph.graph.timeline import DAY, SECOND

_ALLIANCE_SIZE = 20
_NEIGHBOURHOOD = 15
_START = pd.Timestamp("2024-01-01", tz="UTC")
_HUB_EXPONENT = 1.05
_MEMORY_DAYS = 4
# Each layer's share of the events, and how its targets are chosen when they are not hubs.
_LAYERS = {
    "message": (0.45, {"habit": 0.3, "answer": 0.2, "ally": 0.45, "neighbour": 0.05}),
    "trade": (0.25, {"habit": 0.3, "answer": 0.05, "ally": 0.6, "neighbour": 0.05}),
    "raid": (0.3, {"habit": 0.45, "answer": 0.15, "rival": 0.4}),
}
_SYLLABLES = "ba del fin gor hal ka lin mar nor os pel qui ran sol tor ul vin wes yan zor"


def generate_world(
    players: int = 500,
    days: int = 14,
    events: int = 30_000,
    hub_share: float = 0.08,
    seed: int = 0,
    rival_distance: int = 3,
) -> pd.DataFrame:
    """Events of a made-up game, with the columns source, target, time and layer.

    Players live on a ring, in alliances. They write and trade mostly with allies and neighbours,
    raid the alliances that are `rival_distance` away, keep habits, answer messages and repay
    raids. `hub_share` of the friendly events go to a few famous players. Every player has at least
    one event.

    >>> world = generate_world(players=50, days=3, events=400, seed=1)
    >>> len(world), sorted(world["layer"].unique())
    (400, ['message', 'raid', 'trade'])
    """
    if not (players >= 2 * _ALLIANCE_SIZE and days >= 1 and events >= players and seed >= 0):
        raise InputError(
            f"A world needs at least {2 * _ALLIANCE_SIZE} players, one day, an event for each "
            "player, and a seed of 0 or more."
        )
    rng = np.random.default_rng(seed)
    world = _World(players, hub_share, rival_distance, rng)
    day_of_event = np.sort(rng.integers(days, size=events))
    layer_of_event = rng.choice(len(_LAYERS), events, p=[share for share, _ in _LAYERS.values()])
    # Each player's first event is set aside for them, a third of them on the first day.
    debut = np.full(events, -1)
    early = 1 + (day_of_event == 0) * days / 2
    slots = np.argsort(rng.exponential(size=events) / early)[:players]
    debut[np.sort(slots)] = np.argsort(rng.exponential(size=players) / world.activity)

    pairs = np.zeros((2, events), dtype=np.int64)
    joined = np.zeros(players, dtype=bool)
    bounds = np.searchsorted(day_of_event, np.arange(days + 1))
    for day in range(days):
        today = np.arange(bounds[day], bounds[day + 1])
        lately = np.arange(bounds[max(day - _MEMORY_DAYS, 0)], bounds[day])
        joined[debut[today][debut[today] >= 0]] = True
        mood = world.activity * rng.gamma(2.0, size=players) * (joined + 1e-9)
        for number, name in enumerate(_LAYERS):
            rows, past = (each[layer_of_event[each] == number] for each in (today, lately))
            pairs[:, rows] = world.meetings(name, debut[rows], mood, pairs[:, past])

    seconds = rng.integers(DAY // SECOND, size=events) + day_of_event * (DAY // SECOND)
    order = np.argsort(seconds, kind="stable")
    names = _names(players, rng)
    return pd.DataFrame(
        {
            "source": names[pairs[0, order]],
            "target": names[pairs[1, order]],
            "time": _START + pd.to_timedelta(seconds[order], unit="s"),
            "layer": pd.Index(list(_LAYERS))[layer_of_event[order]],
        }
    )


class _World:
    """A player's number is their place on the ring, and alliances are runs of numbers."""

    def __init__(
        self, players: int, hub_share: float, rival_distance: int, rng: np.random.Generator
    ) -> None:
        self._rival_distance = rival_distance
        self._players, self._hub_share, self._rng = players, hub_share, rng
        self.activity = rng.lognormal(0, 1.1, players)
        fame = rng.permutation(np.arange(1, players + 1)) ** -_HUB_EXPONENT
        self._fame = fame / fame.sum()

    def meetings(self, layer: str, debuts: Ints, mood: Floats, past: Ints) -> tuple[Ints, Ints]:
        rng, players, count = self._rng, self._players, len(debuts)
        sources = np.where(debuts >= 0, debuts, rng.choice(players, count, p=mood / mood.sum()))
        motives = _LAYERS[layer][1]
        drawn = rng.choice(len(motives), count, p=list(motives.values()))
        has = {name: drawn == number for number, name in enumerate(motives)}

        alliance = sources // _ALLIANCE_SIZE
        if layer == "raid":
            alliances = -(-players // _ALLIANCE_SIZE)
            distance = min(self._rival_distance, alliances // 2)
            alliance = (alliance + rng.choice([-1, 1], count) * distance) % alliances
        size = np.minimum(_ALLIANCE_SIZE, players - alliance * _ALLIANCE_SIZE)
        # Leaders, and the weakest victims, draw more than their share.
        place = rng.random(count) ** 1.7
        targets = alliance * _ALLIANCE_SIZE + (
            (1 - place if layer == "raid" else place) * size
        ).astype(int).clip(max=size - 1)
        if "neighbour" in has:
            nearby = sources + np.rint(rng.laplace(0, _NEIGHBOURHOOD, count)).astype(int)
            targets = np.where(has["neighbour"], nearby % players, targets)
        if layer != "raid":
            famous = rng.random(count) < self._hub_share
            targets[famous] = rng.choice(players, famous.sum(), p=self._fame)
        if past.size:
            for motive, ends in (("habit", past), ("answer", past[::-1])):
                rows = np.flatnonzero(has[motive] & (debuts < 0))
                sources[rows], targets[rows] = ends[:, rng.integers(past.shape[1], size=len(rows))]
        return sources, np.where(targets == sources, (targets + 1) % players, targets)


def _names(players: int, rng: np.random.Generator) -> pd.Index:
    syllables = _SYLLABLES.split()
    words = [(a + b + c).title() for a in syllables for b in syllables for c in ("", "a", "o")]
    rounds, places = np.divmod(rng.permutation(max(players, len(words)))[:players], len(words))
    return pd.Index(
        [f"{words[p]}{r or ''}" for p, r in zip(places.tolist(), rounds.tolist(), strict=True)]
    )
