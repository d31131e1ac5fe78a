"""Shards that a Dask cluster holds."""

import math
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.memory import collect_garbage, release_memory
from smlp_graph.execution.cluster import Cluster, opened
from smlp_graph.execution.shards import Shards

_Shard = TypeVar("_Shard")
_Result = TypeVar("_Result")

#: The column of a table that says which shard each row goes to.
SHARD = "shard"

_Steps = tuple[tuple[Callable[..., Any], Sequence[Any]], ...]


class ClusterShards(Shards[_Shard]):
    """Each stays on one worker. `make` gives their futures, again whenever a worker is lost."""

    def __init__(
        self, cluster: Cluster, starts: Ints, make: Callable[[], list[Any]], views: _Steps = ()
    ) -> None:
        super().__init__(starts, ())
        self._cluster, self._make, self._views = cluster, make, views

    @classmethod
    def shuffled(
        cls,
        cluster: Cluster,
        starts: Ints,
        tables: Callable[[], Iterator[pd.DataFrame]],
        build: Callable[[pd.DataFrame, int], _Result],
    ) -> "ClusterShards[_Result]":
        """Each is built from its number and its rows of the tables, which are sent one by one."""

        def make() -> list[Any]:
            import dask.dataframe as dd

            sent, blank = [], None
            for number, table in enumerate(tables()):
                sent.append(cluster.send(table, number))
                blank = table[:0].copy()
            whole = dd.from_delayed(sent, blank, verify_meta=False)
            # Dask's other method, p2p, can fail when a worker leaves.
            divisions = list(range(len(starts) + 1))
            by_shard = whole.set_index(SHARD, divisions=divisions, shuffle_method="tasks")
            rows = cluster.client.compute(by_shard.to_delayed())
            built = [cluster.submit(n, _built, build, own, n) for n, own in enumerate(rows)]
            del rows
            return cluster.finished(built)

        return ClusterShards(cluster, starts, cluster.remembering(make))

    def derive(self, build: Callable[..., _Result], *shared: Any) -> "ClusterShards[_Result]":
        every = dict.fromkeys(range(len(self.starts)), ())
        return self._holding(self.starts, lambda: self._submit(build, every, shared, keeps=True))

    def select(self, view: Callable[..., _Result], *shared: Any) -> "ClusterShards[_Result]":
        return ClusterShards(self._cluster, self.starts, self._make, (*self._views, (view, shared)))

    def regroup(
        self,
        starts: Ints,
        cuts: Sequence[Callable[[_Shard], Any]],
        join: Callable[..., _Result],
    ) -> "ClusterShards[_Result]":
        """New shards, each joined from what one of the `cuts` takes out of every shard here."""
        every = dict.fromkeys(range(len(self.starts)), ())

        def submit() -> list[Any]:
            pieces = (self._submit(cut, every, ()) for cut in cuts)
            return [self._cluster.submit(n, _built, join, *own) for n, own in enumerate(pieces)]

        return self._holding(starts, submit)

    def _holding(self, starts: Ints, submit: Callable[[], list[Any]]) -> "ClusterShards[Any]":
        cluster = self._cluster
        return ClusterShards(
            cluster, starts, cluster.remembering(lambda: cluster.finished(submit()))
        )

    def _ask(
        self,
        work: Callable[..., _Result],
        own: Mapping[int, tuple[Any, ...]],
        shared: Sequence[Any],
    ) -> list[_Result]:
        cluster = self._cluster
        collect_garbage()
        return cluster.surviving(lambda: cluster.results(self._submit(work, own, shared)))

    def _submit(
        self,
        work: Callable[..., Any],
        own: Mapping[int, tuple[Any, ...]],
        shared: Sequence[Any],
        keeps: bool = False,
    ) -> list[Any]:
        cluster, shards = self._cluster, self._make()
        call = cluster.share(partial(_call, self._views, work, shared, keeps), min(own))
        # In a partial, Dask does not look through the arguments for tasks.
        return [cluster.submit(n, partial(_run, rest), call, shards[n]) for n, rest in own.items()]


class _Sized:
    """Tells Dask the size of a shard, so that it knows when to spill."""

    def __init__(self, value: Any) -> None:
        self.value = value
        sizes: list[int] = []
        pickle.dumps(value, 5, buffer_callback=lambda buffer: sizes.append(buffer.raw().nbytes))
        self._size = sum(sizes)

    def __sizeof__(self) -> int:
        return self._size


def shard_count(cluster: Cluster, least: float) -> int:
    """As many for each worker."""
    return math.ceil(max(least, 1) / len(cluster.addresses)) * len(cluster.addresses)


def _built(build: Callable[..., Any], *arguments: Any) -> _Sized:
    return _Sized(build(*arguments))


def _run(own: tuple[Any, ...], call: Any, shard: _Sized) -> Any:
    return opened(call)(shard.value, own)


def _call(
    views: _Steps,
    work: Callable[..., Any],
    shared: Sequence[Any],
    keeps: bool,
    shard: Any,
    own: tuple[Any, ...],
) -> Any:
    release_memory()
    for view, arguments in views:
        shard = view(shard, *arguments)
    result = work(shard, *own, *shared)
    return _Sized(result) if keeps else result
