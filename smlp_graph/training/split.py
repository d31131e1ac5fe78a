"""What there is to learn from and to calibrate on, and which layers share a model."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.compute.cache import digest
from smlp_graph.features.extractor import FeatureSet
from smlp_graph.graph.cycles import find_cycles, recurring_lags
from smlp_graph.graph.links import Links
from smlp_graph.graph.storage.edge_shard import EdgeShard
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.seasonality import volume_cycle

_FEWEST_POSITIVES = 50
# A layer gets its own model only among a few, so that many layers cost one training.
_MOST_LAYERS_WITH_OWN_MODELS = 4
_POSITIVES_FOR_OWN_MODEL = 5_000
# Each costs a pass over the whole state, and one snapshot of a large network says enough.
_HELD_OUT_IF_SMALL, _HELD_OUT_IF_LARGE, _LINKS_IF_LARGE = 7, 2, 50_000
_SNAPSHOTS_PER_HELD_OUT = 5
_MOST_POSITIVES, _MOST_SNAPSHOTS = 40_000, 150
_POSITIVES_PER_SNAPSHOT = (5_000, 20_000)
# Further back than this, a snapshot says too little of today to calibrate on.
_OLDEST_SPARE = 14
_THOROUGH = 4, 3

#: Layers that share a model.
Group = tuple[int, ...]


class _Arrivals(NamedTuple):
    players: Ints
    layers: Ints

    def latest(self, layer: int, links: Links) -> Ints:
        """The snapshot in which the last of each link's players, and its layer, appeared."""
        return np.maximum(self.players[np.maximum(links.source, links.target)], self.layers[layer])


class TemporalSplit:
    """An example is a forecast from the start of an earlier snapshot, over the same span."""

    def __init__(self, graph: TemporalGraph, thorough: bool = False) -> None:
        self.graph, self.multiplex, self.span = graph, graph.whole, graph.span
        self._arrivals = _Arrivals(self.multiplex.player_arrival, self.multiplex.layer_arrival)
        #: How many times the usual examples to gather, and how many nets to fit to them.
        self.effort, self.nets = _THOROUGH if thorough else (1, 1)
        counts = np.sum(
            self.multiplex.shards.each(_forecastable, self._arrivals, self.span), axis=0
        )
        counts = counts[:, : max(math.floor(self.multiplex.snapshots - self.span) + 1, 1)]
        self.cycles = find_cycles(self.multiplex)
        #: For each layer, the length of the cycle that its totals follow, or 0.
        self.volume_cycles = [
            volume_cycle(self.multiplex, layer, self.cycles, self.span)
            for layer in range(len(counts))
        ]
        links = sum(self.multiplex.sizes)
        self.is_large = links > _LINKS_IF_LARGE
        #: Each snapshot costs a pass over the whole state, so a big network takes more from fewer.
        self.most_per_snapshot = self.effort * int(np.clip(links // 100, *_POSITIVES_PER_SNAPSHOT))
        #: The snapshots that calibrate, ascending.
        self.held_out, is_fitted_on = self._spare(counts) or self._hold_out(counts.sum(axis=0))
        #: [layer, snapshot]: how many links could have been forecast. 0 unless it is fitted on.
        self.positives: Ints = counts * is_fitted_on

    def why_untrainable(self) -> str | None:
        if (positives := self.positives.sum()) >= _FEWEST_POSITIVES:
            return None
        return (
            f"training needs at least {math.ceil(self.span) + 2} snapshots and "
            f"{_FEWEST_POSITIVES} links between returning players before the last one; here there "
            f"are {self.multiplex.snapshots} and {positives}"
        )

    def group_of(self, layer: int) -> Group:
        layers, positives = len(self.multiplex.layers), self.positives[layer].sum()
        if layers <= _MOST_LAYERS_WITH_OWN_MODELS and positives >= _POSITIVES_FOR_OWN_MODEL:
            return (layer,)
        return tuple(range(layers))

    @cached_property
    def features(self) -> FeatureSet:
        return FeatureSet(self.cycles if self._has_rhythm() else (), tuple(self.graph.attributes))

    def _has_rhythm(self) -> bool:
        """Whether a cycle shows, in any layer's totals or in when pairs recur."""
        lengths = {round(cycle.length) for cycle in self.cycles}
        return any(self.volume_cycles) or bool(
            lengths and lengths & set(recurring_lags(self.multiplex))
        )

    def is_recent(self, positives: Ints) -> Flags:
        """The latest snapshots, as far back as a model needs, given the positives of each."""
        kept = np.minimum(positives, self.most_per_snapshot)[::-1]
        is_needed = np.cumsum(kept) - kept < self.effort * _MOST_POSITIVES
        return np.asarray(is_needed & (np.cumsum(kept > 0) <= self.effort * _MOST_SNAPSHOTS))[::-1]

    def state(self, summary: GraphSummary) -> CutoffState:
        return CutoffState.after(summary, self.graph)

    def future(self, layer: int, snapshot: int) -> Links:
        """The links that followed the snapshot's start, between players known by then."""
        links = self.multiplex.ahead(layer, snapshot, snapshot + self.span)
        return links[self._arrivals.latest(layer, links) < snapshot]

    @cached_property
    def digest(self) -> str:
        """Of all that a model depends on, but for the seed."""
        graph, kinds = self.graph, self.graph.kinds
        attributes = [
            (name, attribute.until(graph.start)) for name, attribute in graph.attributes.items()
        ]
        allowed = (shard for layer, own in kinds.allowed.items() for shard in (layer, own))
        return digest(
            self.multiplex.digest, self.effort, graph.horizon, attributes, kinds.of_player, *allowed
        )

    def _spare(self, counts: Ints) -> tuple[list[int], Flags] | None:
        """A busy network calibrates on its last snapshot and on one that its models do not need."""
        last = int(np.flatnonzero(counts.sum(axis=0)).max(initial=0))
        own = counts if len(counts) <= _MOST_LAYERS_WITH_OWN_MODELS else [counts.sum(axis=0)]
        unneeded = (int((~self.is_recent(each[:last])).sum()) - 1 for each in own)
        spares = [spare for spare in unneeded if spare >= max(last - _OLDEST_SPARE, last / 4, 1)]
        if not spares or self.span > 1:
            return None
        snapshots = np.arange(counts.shape[1])
        return [min(spares), last], (snapshots < last) & (snapshots != min(spares))

    def _hold_out(self, counts: Ints) -> tuple[list[int], Flags]:
        last = int(np.flatnonzero(counts).max(initial=0))
        most = _HELD_OUT_IF_LARGE if self.is_large else _HELD_OUT_IF_SMALL
        lengths = [round(cycle.length) for cycle in self.cycles]
        # They are spread over a cycle's phases, and leave most of the latest snapshots to fit on.
        stride = next((s for s in (3, 2, 5, 7) if all(length % s for length in lengths)), 1)
        snapshots, overlap = np.arange(len(counts)), math.ceil(self.span) - 1
        for count in range(min(max(last // _SNAPSHOTS_PER_HELD_OUT, 2), most), 0, -1):
            held_out = snapshots[last : 0 : -1 if overlap else -stride][:count][::-1].tolist()
            is_fitted_on = (snapshots < last) & ~np.isin(snapshots, held_out)
            # Spans that overlap those held out would flatter the model.
            apart = is_fitted_on & (snapshots < min(held_out, default=0) - overlap)
            enough = max(_FEWEST_POSITIVES, counts[:last].sum() / 2)
            for chosen in (apart, is_fitted_on) if overlap else (is_fitted_on,):
                if counts[chosen].sum() >= enough:
                    return held_out, chosen
        return [last], snapshots < last


def _forecastable(shard: EdgeShard, arrivals: _Arrivals, span: float) -> Ints:
    """[layer, snapshot]: how much of `TemporalSplit.future` is the part's own."""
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
