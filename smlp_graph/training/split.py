"""Which snapshots a model is fitted on, which calibrate it, and what it is to forecast in each.

An example is a forecast from the start of an earlier snapshot, over the same span as the real one.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.config import Config
from smlp_graph.features.feature_set import FeatureSet
from smlp_graph.graph.cycles import find_cycles, recurring_lags
from smlp_graph.graph.links import Links
from smlp_graph.graph.storage.edge_shard import EdgeShard
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.models.protocol import FEWEST_POSITIVES
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.training.seasonality import volume_cycle

# A layer gets its own model only among a few, so that many layers cost one training.
_MOST_LAYERS_WITH_OWN_MODELS = 4
# Each costs a pass over the whole state, and one snapshot of a large network says enough.
_HELD_OUT_IF_SMALL, _HELD_OUT_IF_LARGE, _LINKS_IF_LARGE = 7, 2, 50_000
_SNAPSHOTS_PER_HELD_OUT = 5
_MOST_POSITIVES, _MOST_SNAPSHOTS = 40_000, 150
_POSITIVES_PER_SNAPSHOT = (5_000, 20_000)
# Further back than this, a snapshot says too little of today to calibrate on.
_OLDEST_SPARE = 14
_EFFORT_IF_THOROUGH = 4

#: Layers that share a model.
Group = tuple[int, ...]


class _Arrivals(NamedTuple):
    players: Ints
    layers: Ints

    def latest(self, layer: int, links: Links) -> Ints:
        """The snapshot in which the last of each link's players, and its layer, appeared."""
        return np.maximum(self.players[np.maximum(links.source, links.target)], self.layers[layer])


class TemporalSplit:
    #: Whether the links to forecast were hidden from a network without times.
    hides_links = False

    def __init__(self, graph: TemporalGraph, config: Config) -> None:
        self.graph, self.config, self.multiplex = graph, config, graph.multiplex
        multiplex, self.span = graph.multiplex, graph.timeline.snapshots_in(config.horizon)
        self._arrivals = _Arrivals(multiplex.player_arrival, multiplex.layer_arrival)
        #: How many times the usual examples to gather.
        self.effort = _EFFORT_IF_THOROUGH if config.thorough else 1
        self.cycles = find_cycles(multiplex)
        #: For each layer, the length of the cycle that its totals follow, or 0.
        self.volume_cycles = [
            volume_cycle(multiplex, layer, self.cycles, self.span)
            for layer in range(len(multiplex.layers))
        ]
        links = sum(multiplex.sizes)
        self.is_large = links > _LINKS_IF_LARGE
        #: Each snapshot costs a pass over the whole state, so a big network takes more from fewer.
        self.most_per_snapshot = self.effort * int(np.clip(links // 100, *_POSITIVES_PER_SNAPSHOT))

        counts = np.sum(multiplex.shards.map(_count_positives, self._arrivals, self.span), axis=0)
        # A later start's span would reach past the cutoff.
        last_start = max(math.floor(multiplex.snapshots - self.span), 0)
        counts = counts[:, : last_start + 1]
        #: The snapshots that calibrate, ascending.
        self.held_out, is_fitted_on = self._hold_out_spare(counts) or self._hold_out(counts.sum(0))
        #: [layer, snapshot]: the size of `future`. 0 unless the snapshot is fitted on.
        self.positives: Ints = counts * is_fitted_on

    def why_untrainable(self) -> str | None:
        if (positives := self.positives.sum()) >= FEWEST_POSITIVES:
            return None
        return (
            f"training needs at least {math.ceil(self.span) + 2} snapshots and "
            f"{FEWEST_POSITIVES} links between returning players before the last one; here there "
            f"are {self.multiplex.snapshots} and {positives}"
        )

    def group_of(self, layer: int) -> Group:
        layers, enough = len(self.multiplex.layers), self.config.limits.positives_for_own_model
        examples = (
            self.positives[layer].sum() if self.graph.has_times else self.multiplex.sizes[layer]
        )
        if layers <= _MOST_LAYERS_WITH_OWN_MODELS and examples >= enough:
            return (layer,)
        return tuple(range(layers))

    @cached_property
    def features(self) -> FeatureSet:
        """With the cycles if any shows, in a layer's totals or in when pairs recur."""
        lengths = {round(cycle.length) for cycle in self.cycles}
        shows = any(self.volume_cycles) or (lengths and lengths & {*recurring_lags(self.multiplex)})
        properties = tuple(self.graph.attributes)
        return FeatureSet(self.cycles if shows else (), properties, self.config.extra_features)

    def is_recent(self, positives: Ints) -> Flags:
        """The latest snapshots, as far back as a model needs, given the positives of each."""
        latest_first = np.minimum(positives, self.most_per_snapshot)[::-1]
        is_needed = np.cumsum(latest_first) - latest_first < self.effort * _MOST_POSITIVES
        is_affordable = np.cumsum(latest_first > 0) <= self.effort * _MOST_SNAPSHOTS
        return np.asarray(is_needed & is_affordable)[::-1]

    def states_before(self, snapshots: Iterable[int]) -> Iterator[CutoffState]:
        return CutoffState.replay(self.graph, self.span, snapshots)

    def last_state(self) -> CutoffState:
        """Before the last snapshot held out. A model's related layers are chosen from it."""
        return next(self.states_before(self.held_out[-1:]))

    def future(self, layer: int, snapshot: int) -> Links:
        """The links that followed the snapshot's start, between players known by then."""
        links = self.multiplex.ahead(layer, snapshot, snapshot + self.span)
        return links[self._arrivals.latest(layer, links) < snapshot]

    def is_open(self, layer: int, xs: Ints, ys: Ints) -> Flags:
        """Which pairs could be in `future`, as far as the links before it show."""
        return np.ones(len(xs), dtype=bool)

    def _hold_out_spare(self, counts: Ints) -> tuple[list[int], Flags] | None:
        """A busy network calibrates on its last snapshot and on one that its models do not need."""
        last = int(np.flatnonzero(counts.sum(axis=0)).max(initial=0))
        by_model = counts if len(counts) <= _MOST_LAYERS_WITH_OWN_MODELS else [counts.sum(axis=0)]
        latest_unneeded = (int((~self.is_recent(own[:last])).sum()) - 1 for own in by_model)
        earliest = max(last - _OLDEST_SPARE, last / 4, 1)
        spare = min((own for own in latest_unneeded if own >= earliest), default=None)
        if spare is None or self.span > 1:
            return None
        snapshots = np.arange(counts.shape[1])
        return [spare, last], (snapshots < last) & (snapshots != spare)

    def _hold_out(self, counts: Ints) -> tuple[list[int], Flags]:
        """As many of the latest snapshots as leave half of the earlier positives to fit on."""
        snapshots, last = np.arange(len(counts)), int(np.flatnonzero(counts).max(initial=0))
        # How many later snapshots a span reaches into.
        overlap = math.ceil(self.span) - 1
        # A stride that divides no cycle meets several of its phases.
        lengths = [round(cycle.length) for cycle in self.cycles]
        strides = (own for own in (3, 2, 5, 7) if all(length % own for length in lengths))
        latest_first = range(last, 0, -1 if overlap else -next(strides, 1))
        enough = max(FEWEST_POSITIVES, counts[:last].sum() / 2)
        most = _HELD_OUT_IF_LARGE if self.is_large else _HELD_OUT_IF_SMALL
        wanted = min(max(last // _SNAPSHOTS_PER_HELD_OUT, 2), most)
        for count in range(wanted, 0, -1):
            held_out = sorted(latest_first[:count])
            others = (snapshots < last) & ~np.isin(snapshots, held_out)
            # Spans that overlap those held out would flatter the model, and are the last resort.
            ended_before = others & (snapshots < min(held_out, default=0) - overlap)
            for is_fitted_on in (ended_before, others) if overlap else (others,):
                if counts[is_fitted_on].sum() >= enough:
                    return held_out, is_fitted_on
        return [last], snapshots < last


def _count_positives(shard: EdgeShard, arrivals: _Arrivals, span: float) -> Ints:
    """[layer, snapshot]: how much of `TemporalSplit.future` is the shard's own."""
    sizes = np.zeros((len(shard.links), shard.snapshots + 1), dtype=np.int64)
    for layer, links in enumerate(shard.during(range(shard.snapshots))):
        # A link counts from the snapshot after this one, up to its own.
        too_early = np.floor(links.snapshot + links.earliness.astype(float) - span)
        too_early = np.maximum(too_early.astype(int), arrivals.latest(layer, links))
        if span > 1:
            order = np.argsort(keys := links.keys(), kind="stable")
            repeats = np.flatnonzero(np.diff(keys[order]) == 0)
            earlier, later = order[repeats], order[repeats + 1]
            too_early[later] = np.maximum(too_early[later], links.snapshot[earlier])
        counts = too_early < links.snapshot
        first, last = (
            np.bincount(e[counts] + 1, minlength=sizes.shape[1])
            for e in (too_early, links.snapshot)
        )
        sizes[layer] = np.cumsum(first - last)
    return sizes[:, :-1]
