"""Counts by period, for many players or pairs at once. Only periods with events take room."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, pair_keys, run_starts, stable_order
from smlp_graph.compute.compiling import kernel


@dataclass(frozen=True, eq=False)
class CountSeries:
    """An entry for each owner, which is a player or a pair, and each period with an event.

    A question names owners, and for each the period `now`. It sees only the periods before that.
    """

    #: In order of owner, and then of period.
    owner: Ints
    period: Ints
    #: [entry, measure].
    counts: Floats
    last_time: Ints

    @classmethod
    def summing(cls, owner: Ints, period: Ints, counts: Floats, times: Ints) -> "CountSeries":
        """From rows in any order, several of which may be of one owner and period."""
        order = stable_order(owner.astype(np.int64) * (period.max(initial=0) + 1) + period)
        owner, period = owner[order].astype(np.int32), period[order].astype(np.int32)
        starts = run_starts(owner, period)
        sums = np.add.reduceat(counts[order].astype(np.float32), starts)
        return cls(owner[starts], period[starts], sums, np.maximum.reduceat(times[order], starts))

    @classmethod
    def added(cls, parts: Sequence["CountSeries"]) -> "CountSeries":
        columns = zip(*((s.owner, s.period, s.counts, s.last_time) for s in parts), strict=True)
        return cls.summing(*map(np.concatenate, columns)) if len(parts) > 1 else parts[0]

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def previous(self) -> Ints:
        """The period of the owner's entry before each, or -1."""
        previous = np.roll(self.period, 1)
        previous[run_starts(self.owner)] = -1
        return previous

    def entries_before(self, owners: Ints, now: Ints | int) -> Ints:
        """Where each owner's entries from `now` on begin."""
        return np.searchsorted(self._keys, pair_keys(owners, np.maximum(now, 0)))

    def active_periods(self, owners: Ints, start: Ints | int, stop: Ints | int) -> Ints:
        return self.entries_before(owners, stop) - self.entries_before(owners, start)

    def total(self, measure: int, owners: Ints, start: Ints | int, stop: Ints | int) -> Floats:
        sums = self._running_sums[measure]
        return sums[self.entries_before(owners, stop)] - sums[self.entries_before(owners, start)]

    def totals(self, measure: int, periods: int) -> Floats:
        """Over all owners, for each period."""
        return np.bincount(self.period, self.counts[:, measure], periods).astype(float)

    def first_and_last(self, owners: Ints, now: Ints | int) -> tuple[Ints, Ints]:
        """Each owner's first and last entries before `now`, or -1."""
        first, stop = self.entries_before(owners, 0), self.entries_before(owners, now)
        return np.where(stop > first, first, -1), np.where(stop > first, stop - 1, -1)

    def decayed(self, owners: Ints, now: Ints, half_lives: Sequence[float]) -> Floats:
        """[measure, half-life, question]: sums in which the period before `now` counts fully.

        A last measure is added, which counts the active periods.
        """
        decay = 0.5 ** (np.arange(now.max(initial=0) + 1)[:, None] / np.array(half_lives))
        # Anything smaller would slow the processor down, as a subnormal number.
        decay[decay < 1e-12] = 0
        first, stop = self.entries_before(owners, 0), self.entries_before(owners, now)
        out = np.zeros((self.counts.shape[1] + 1, len(half_lives), len(owners)), dtype=np.float32)
        _decay(self.period, self.counts, first, stop, now.astype(np.int64), decay, out)
        return out

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.owner, self.period)

    @cached_property
    def _running_sums(self) -> Floats:
        return np.pad(np.cumsum(self.counts.T, axis=1, dtype=float), ((0, 0), (1, 0)))


def decayed_sums(values: Floats, half_lives: Sequence[float]) -> Floats:
    """[half-life, period]: as `CountSeries.decayed`, for one value in each period and up to it.

    >>> decayed_sums(np.array([4.0, 0.0, 1.0]), [1]).tolist()
    [[4.0, 2.0, 2.0]]
    """
    periods, owner = np.arange(len(values), dtype=np.int32), np.zeros(len(values), dtype=np.int32)
    series = CountSeries(owner, periods, values[:, None].astype(np.float32), periods)
    return np.asarray(series.decayed(owner, periods + 1, half_lives)[0])


@kernel
def _decay(
    period: Ints, counts: Floats, first: Ints, stop: Ints, now: Ints, decay: Floats, out: Floats
) -> None:
    """A question carries on from the one before, if that was of the same owner and no later."""
    measures, half_lives = counts.shape[1], decay.shape[1]
    sums, owner_at, entry, at = np.zeros((measures + 1, half_lives)), -1, 0, 0
    for question in range(len(now)):
        if stop[question] == first[question]:
            continue
        if first[question] != owner_at or stop[question] < entry:
            owner_at = entry = first[question]
            sums[:], at = 0, period[entry]
        while entry < stop[question]:
            for measure in range(measures + 1):
                count = counts[entry, measure] if measure < measures else 1.0
                for life in range(half_lives):
                    kept = sums[measure, life] * decay[period[entry] - at, life]
                    sums[measure, life] = kept + count
            at = period[entry]
            entry += 1
        for measure in range(measures + 1):
            for life in range(half_lives):
                left = decay[now[question] - 1 - at, life]
                out[measure, life, question] = sums[measure, life] * left
