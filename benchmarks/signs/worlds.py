"""Generated worlds whose hostile layers are known."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from smlp_graph import generate_world

_DAYS = 10
_SIZES = 120, 600, 3_000
#: A layer's events for each player, in all.
_DENSITIES = 3, 10, 40
_RIVALS = "adjacent", "distant", "any neighbour", "two camps"
_TALK = 0, 0.1, 0.3
_PEACEFUL = "sparse", "clubs", "market", "shop", "guilds", "neighbours", "split"


def worlds(seed: int) -> Iterator[tuple[str, pd.DataFrame, set[str]]]:
    """Each world's kind, events and hostile layers."""
    rng = np.random.default_rng(seed)
    for players, density in product(_SIZES, _DENSITIES):
        for rivals, talk in product(_RIVALS, _TALK):
            yield f"rivals: {rivals}", World(players, density, rng).at_war(rivals, talk), {"raid"}
        for kind in _PEACEFUL:
            yield f"peace: {kind}", World(players, density, rng).at_peace(kind), set()
        for distance in (1, 3):
            events = generate_world(
                players, _DAYS, 3 * density * players, seed=seed, rival_distance=distance
            )
            yield f"demo: rivals {distance} away", events, {"raid"}


class World:
    """Players live on a ring, in alliances that are runs of numbers."""

    def __init__(self, players: int, density: int, rng: np.random.Generator) -> None:
        self._players, self._events, self._rng = players, players * density, rng
        self._size = rng.choice([10, 15, 30])
        self._activity = rng.lognormal(0, rng.uniform(0.3, 1.2), players)

    def at_war(self, rivals: str, talk: float) -> pd.DataFrame:
        """`talk` is the share of messages that go to a victim, or back to a raider."""
        rng = self._rng
        raids = self._pairs(lambda xs: self._foes(xs, rivals), rng.uniform(0.2, 1))
        messages = self._pairs(self._allies)
        to_foes = np.flatnonzero(rng.random(len(messages)) < talk)
        answers = raids[rng.integers(len(raids), size=len(to_foes))]
        messages[to_foes] = np.column_stack([rng.permuted(answers[:, :2], axis=1), answers[:, 2]])
        return _frame(message=messages, trade=self._pairs(self._allies, 0.5), raid=raids)

    def at_peace(self, kind: str) -> pd.DataFrame:
        rng, players = self._rng, self._players
        messages = self._pairs(self._allies)
        if kind == "split":
            # One relation in two grades, so that the layers exclude each other.
            is_close = rng.random((players, players))[tuple(np.sort(messages[:, :2]).T)] < 0.4
            return _frame(message=messages[~is_close], other=messages[is_close])
        club_place = rng.permutation(players)
        choose, share = {
            "sparse": (self._allies, 0.05),
            "clubs": (lambda xs: np.argsort(club_place)[self._allies(club_place[xs])], 0.7),
            "market": (self._anyone, 0.7),
            "shop": (lambda xs: players + self._allies(xs) // 3, 0.7),
            "guilds": (lambda xs: players + xs // self._size, 0.3),
            "neighbours": (self._neighbours, 0.7),
        }[kind]
        return _frame(message=messages, other=self._pairs(choose, share))

    def _pairs(self, choose: Callable[[np.ndarray], np.ndarray], share: float = 1) -> np.ndarray:
        """Rows of source, target and day. A tenth go to anyone, and a third repeat another."""
        rng, count = self._rng, max(int(self._events * share), 1)
        xs = self._anyone(np.arange(count))
        ys = choose(xs)
        ys = np.where(rng.random(count) < 0.1, rng.permutation(ys), ys)
        rows = np.where(rng.random(count) < 1 / 3, rng.integers(count, size=count), range(count))
        return np.column_stack([xs[rows], ys[rows], rng.integers(_DAYS, size=count)])

    def _anyone(self, xs: np.ndarray) -> np.ndarray:
        return self._rng.choice(self._players, len(xs), p=self._activity / self._activity.sum())

    def _allies(self, xs: np.ndarray) -> np.ndarray:
        place = (self._rng.random(len(xs)) ** 1.5 * self._size).astype(int)
        return xs % self._players // self._size * self._size + place

    def _neighbours(self, xs: np.ndarray) -> np.ndarray:
        steps = np.rint(self._rng.laplace(0, self._size, len(xs))).astype(int)
        return (xs + steps) % self._players

    def _foes(self, xs: np.ndarray, rivals: str) -> np.ndarray:
        rng, alliances = self._rng, self._players // self._size
        distance = {
            "adjacent": 1,
            "distant": min(4, alliances // 2),
            "any neighbour": rng.integers(1, min(3, alliances // 2) + 1, len(xs)),
            "two camps": 2 * rng.integers(min(alliances // 2, 5), size=len(xs)) + 1,
        }[rivals]
        return self._allies(xs + self._size * distance * rng.choice([-1, 1], len(xs)))


def question_site(users: int, overlap: float, seed: int) -> pd.DataFrame:
    """Threads of answers and comments, with no hostile layer.

    Those who ask and those who answer are different people, but for the share `overlap`.
    """
    rng = np.random.default_rng(seed)
    topic, is_expert = rng.integers(max(users // 100, 2), size=users), rng.random(users) < 0.2
    does_both = rng.random(users) < overlap
    asking = rng.lognormal(0, 0.8, users) * (~is_expert | does_both)
    answering = rng.lognormal(0, 1.2, users) * (is_expert | does_both)
    rows: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for asker in rng.choice(users, 3 * users, p=asking / asking.sum()):
        day, appeal = rng.integers(_DAYS), answering * np.where(topic == topic[asker], 1, 0.03)
        experts = rng.choice(users, 6, p=appeal / appeal.sum())
        rows["question comment"] += [(own, asker, day) for own in experts[3:][: rng.integers(3)]]
        for answerer in experts[: 1 + rng.integers(3)]:
            rows["answer"].append((answerer, asker, day))
            chances = {rng.choice(experts): 0.6, asker: 0.3}
            readers = (reader for reader, chance in chances.items() if rng.random() < chance)
            rows["answer comment"] += [(reader, answerer, day) for reader in readers]
    return _frame(**{layer: np.array(own) for layer, own in rows.items()})


def _frame(**layers: np.ndarray) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(rows, columns=["source", "target", "step"]).assign(layer=name)
        for name, rows in layers.items()
    ).reset_index(drop=True)


def with_planted_effect(
    odds_ratio: float, players: int, rate: float, habit: float, seed: int, snapshots: int = 12
) -> pd.DataFrame:
    """A `cause` multiplies the odds of the pair's `result` a snapshot later.

    Both layers share each player's activity, which nobody is told, and which drifts. A link
    multiplies the odds of its own repeat by `habit`. `rate` is a plain pair's odds.
    """
    rng = np.random.default_rng(seed)
    lasting, mood = rng.normal(0, 0.7, (2, players)), rng.normal(0, 0.3, players)
    cause, result = np.zeros((2, players, players), dtype=bool)
    rows: dict[str, list[np.ndarray]] = {"cause": [], "result": []}
    for snapshot in range(snapshots):
        mood = 0.8 * mood + rng.normal(0, 0.18, players)
        odds = rate * np.exp(np.add.outer(*(lasting + mood)) + rng.normal(0, 0.2))
        np.fill_diagonal(odds, 0)
        cause, result = (
            rng.random(odds.shape) < own / (1 + own)
            for own in (odds * habit**cause, odds * habit**result * odds_ratio**cause)
        )
        for name, links in (("cause", cause), ("result", result)):
            rows[name].append(np.insert(np.argwhere(links), 2, snapshot, axis=1))
    return _frame(**{name: np.concatenate(own) for name, own in rows.items()})
