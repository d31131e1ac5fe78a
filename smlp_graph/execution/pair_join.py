"""Work on pairs that needs the rows of both players, which may be in different shards.

A pair is worked on where its target's row is, and what is needed of its source travels there. Hubs
are everyone's targets and have the longest rows, so that moves the least.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from smlp_graph.compute.arrays import Ints, numbered
from smlp_graph.compute.threads import on_all_cores
from smlp_graph.execution.shards import Shards, grouped, in_order

# Of one target. Their rows and features then stay in the processor's cache.
_SOURCES_AT_ONCE = 8_000


class PairIndex(NamedTuple):
    """Pairs as players, and as places among the sources and the targets that were described."""

    sources: Ints
    targets: Ints
    source_rows: Ints
    target_rows: Ints

    def take(self, which: Ints | slice) -> "PairIndex":
        return PairIndex._make(column[which] for column in self)


class PairTask(Protocol):
    """What travels to the targets."""

    def describe(self, rows: Any) -> Any: ...

    def run(self, targets: Any, pairs: PairIndex, columns: np.ndarray) -> np.ndarray:
        """From the described targets, a result whose last axis runs over the pairs."""


class PairJoin(NamedTuple):
    #: Each has `rows(players)`, and `sizes(players)` for their numbers of entries.
    shards: Shards[Any]
    #: Brings the rows of some players here.
    gather: Callable[[Ints], Any]
    #: From rows that include the sources', the task and its description of those rows.
    prepare: Callable[[Any], tuple[PairTask, Any]]
    #: From sources and targets, a table that is worked out here and travels with its pairs.
    columns: Callable[[Ints, Ints], np.ndarray]
    #: Of the sources' rows that are gathered at once. One row is never split.
    most_entries: int

    def run(self, xs: Ints, ys: Ints) -> np.ndarray:
        if self.shards.is_whole:
            if len(xs) > _SOURCES_AT_ONCE and (ys == ys[0]).all():
                return self._run_for_one_target(xs, ys)
            # Most sources are targets too, so both are described together.
            players, places = numbered(np.concatenate([xs, ys]))
            task, described = self.prepare(self.shards.fetch(0).rows(players))
            pairs = PairIndex(xs, ys, *places.reshape(2, -1))
            return task.run(described, pairs, self.columns(xs, ys))
        sources, places = numbered(xs)
        sizes = self.shards.lookup(lambda shard, players: shard.sizes(players), [sources])
        batches = list(grouped((np.cumsum(sizes) // self.most_entries)[places]).values())
        return in_order(batches, [self._send(xs[rows], ys[rows]) for rows in batches or [places]])

    def _run_for_one_target(self, xs: Ints, ys: Ints) -> np.ndarray:
        """Describing its sources is half of the work, so the cores share that too."""
        shard, columns = self.shards.fetch(0), self.columns(xs, ys)

        def run(start: int) -> np.ndarray:
            rows = slice(start, start + _SOURCES_AT_ONCE)
            sources, places = numbered(xs[rows])
            task = self.prepare(shard.rows(sources))[0]
            return _run_at_targets(shard, ys[rows], xs[rows], places, columns[..., rows], task)

        return np.concatenate(on_all_cores(run, range(0, len(xs), _SOURCES_AT_ONCE)), axis=-1)

    def _send(self, xs: Ints, ys: Ints) -> np.ndarray:
        sources, places = numbered(xs)
        columns, task = self.columns(xs, ys), self.prepare(self.gather(sources))[0]
        return self.shards.lookup(_run_at_targets, (ys, xs, places, columns), task)


def _run_at_targets(
    shard: Any, ys: Ints, xs: Ints, source_rows: Ints, columns: np.ndarray, task: PairTask
) -> np.ndarray:
    targets, target_rows = numbered(ys)
    pairs = PairIndex(xs, ys, source_rows, target_rows)
    return task.run(task.describe(shard.rows(targets)), pairs, columns)
