"""A large value in shards. Work goes to the shards, and only its results come back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.lru import LruCache
from smlp_graph.compute.memory import collect_garbage
from smlp_graph.compute.threads import on_all_cores, on_two_threads

_Shard = TypeVar("_Shard")
_Result = TypeVar("_Result")

#: Calls a function on each item, perhaps on several at once.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Shards(Generic[_Shard]):
    """Shards in this process. `ClusterShards` are on Dask workers, and answer the same calls.

    Shard `i` is about the numbers, usually of players, from `starts[i]` up to the next start.
    All `work` is called with a shard first. It must be possible to pickle it and its arguments.

    >>> shards = Shards(np.array([0, 10]), [100, 200])
    >>> shards.lookup(np.add, [np.array([12, 3])]).tolist()
    [212, 103]
    """

    def __init__(self, starts: Ints, values: Sequence[_Shard], run: Runner = on_all_cores) -> None:
        self.starts, self._values, self._run = starts, values, run

    @property
    def is_whole(self) -> bool:
        """Whether there is one shard, in this process. No code outside this folder may ask."""
        return len(self._values) == 1

    def fetch(self, number: int) -> _Shard:
        """One shard, brought here if it is elsewhere."""
        return self._ask(lambda shard: shard, {number: ()}, ())[0]

    def map(self, work: Callable[..., _Result], *shared: Any) -> list[_Result]:
        return self._ask(work, dict.fromkeys(range(len(self.starts)), ()), shared)

    def concatenate(self, work: Callable[..., np.ndarray], *shared: Any) -> np.ndarray:
        """The results of `map` end to end, along their last axis."""
        results = self.map(work, *shared)
        return results[0] if len(results) == 1 else np.concatenate(results, axis=-1)

    def route(
        self, work: Callable[..., _Result], columns: Sequence[np.ndarray], *shared: Any
    ) -> list[_Result]:
        """Give each shard the rows whose number in the first column is its own.

        Rows run along the last axis. If the numbers ascend, the results keep their order.
        """
        return self._routed(work, columns, shared)[1]

    def lookup(
        self, work: Callable[..., np.ndarray], columns: Sequence[np.ndarray], *shared: Any
    ) -> np.ndarray:
        """As `route`, for results with a row for each row given. They are put back in order."""
        return in_order(*self._routed(work, columns, shared))

    def derive(self, build: Callable[..., _Result], *shared: Any) -> "Shards[_Result]":
        """As `map`, but the results stay where they are made."""
        return Shards(self.starts, self.map(build, *shared), self._run)

    def select(self, view: Callable[..., _Result], *shared: Any) -> "Shards[_Result]":
        """As `derive`, for a step that costs nothing and makes nothing new to hold."""
        return Shards(self.starts, [view(value, *shared) for value in self._values], self._run)

    def exchange(self, work: Callable[..., np.ndarray]) -> np.ndarray | None:
        """What each shard has to tell the others, sorted. None if there are no others."""
        return None if self.is_whole else np.sort(self.concatenate(work))

    # What is large enough to be sharded has no room for a second copy. These calls allow for that.

    def checkpoint(self) -> _Shard | None:
        """What `resume` can start from, if there is room to keep it."""
        return self._values[0] if self.is_whole else None

    def resume(
        self, build: Callable[..., _Result], checkpoint: Any, *shared: Any
    ) -> "Shards[_Result]":
        """As `derive`. `build` is also given the checkpoint if it fits the shard, or else None."""
        return self.derive(build, checkpoint if self.is_whole else None, *shared)

    def cache(self, size: int, least: int = 0) -> LruCache[Any]:
        """For values as large as these shards: `size` of them if there is room, or else `least`."""
        return LruCache(size if self.is_whole else least)

    def pipeline(self, work: Callable[[Any], _Result], items: Iterable[Any]) -> Iterator[_Result]:
        """The built-in `map`, for items as large as these shards: two at once if there is room."""
        return on_two_threads(work, items) if self.is_whole else map(work, items)

    def _ask(
        self,
        work: Callable[..., _Result],
        own: Mapping[int, tuple[Any, ...]],
        shared: Sequence[Any],
    ) -> list[_Result]:
        if len(own) > 1 and self._run is on_all_cores:
            collect_garbage()
        return list(self._run(lambda n: work(self._values[n], *own[n], *shared), list(own)))

    def _routed(
        self, work: Callable[..., _Result], columns: Sequence[np.ndarray], shared: Sequence[Any]
    ) -> tuple[list[Ints], list[_Result]]:
        if len(self.starts) == 1 or not len(columns[0]):
            return [], self._ask(work, {0: tuple(columns)}, shared)
        rows = grouped(np.searchsorted(self.starts, columns[0], side="right") - 1)
        own = {n: tuple(column.take(some, -1) for column in columns) for n, some in rows.items()}
        return list(rows.values()), self._ask(work, own, shared)


def grouped(groups: Ints) -> dict[int, Ints]:
    """The rows of each group that has any. There must be few groups."""
    order, sizes = np.argsort(groups.astype(np.int16), kind="stable"), np.bincount(groups)
    return {n: rows for n, rows in enumerate(np.split(order, np.cumsum(sizes))) if len(rows)}


def in_order(rows: Sequence[Ints], results: Sequence[np.ndarray]) -> np.ndarray:
    """One array, from the result for each group of rows."""
    if len(results) == 1:
        return results[0]
    out = np.empty((*results[0].shape[:-1], sum(map(len, rows))), results[0].dtype)
    for own, result in zip(rows, results, strict=True):
        out[..., own] = result
    return out


def even_starts(weights: Ints, count: int) -> Ints:
    """The starts of up to `count` ranges of about the same weight.

    >>> even_starts(np.array([6, 1, 2, 3]), 2).tolist()
    [0, 1]
    """
    running = np.cumsum(weights)
    cuts = np.searchsorted(running, running[-1] * np.arange(1, count) / count) + 1
    return np.unique(np.append(0, cuts[cuts < len(weights)]))
