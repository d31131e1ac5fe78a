"""The table of features that a model reads, put together from wherever the players' rows are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, numbered
from smlp_graph.execution.matrix import rows_of
from smlp_graph.execution.shards import grouped, in_order
from smlp_graph.features.block import FAMILIES, FeatureBlock, families_on
from smlp_graph.features.families.attributes import likeness, likeness_features
from smlp_graph.features.families.seasonal import rhythm, rhythm_features
from smlp_graph.features.family import Feature, Pairs, Setting
from smlp_graph.graph.cycles import Cycle
from smlp_graph.state.counts import DecayedCounts
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import Decay, PlayerRows, RelatedLayers
from smlp_graph.state.shard import StateShard
from smlp_graph.state.summary import LayerSummary

NAMES = tuple(feature.name for family in FAMILIES for feature in family.FEATURES)
#: Raise it when a feature keeps its name and changes its meaning. Older models are then refused.
VERSION = 1

# Of the sources' rows, which leave their sections. One row is never split.
_ENTRIES_AT_ONCE = 1_500_000

_Work = Callable[[FeatureBlock], np.ndarray]


@dataclass(frozen=True)
class FeatureSet:
    """What a model knows beyond the families that all have."""

    cycles: tuple[Cycle, ...] = ()
    properties: tuple[str, ...] = ()

    @cached_property
    def features(self) -> list[Feature]:
        return [
            *(feature for family in FAMILIES for feature in family.FEATURES),
            *(feature for cycle in self.cycles for feature in rhythm_features(cycle)),
            *(feature for name in self.properties for feature in likeness_features(name)),
        ]

    @cached_property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def favoured(self) -> range:
        """Those that no usual feature can stand in for. By chance, a tree would get too few."""
        return range(len(NAMES), len(self.names))

    def extra(self, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
        """[feature, pair], for those that are `favoured`."""
        tables = [
            np.zeros((0, len(xs)), dtype=np.float32),
            *(rhythm(cycle, state, related.layer, xs, ys) for cycle in self.cycles),
            *(likeness(name, state, related, xs, ys) for name in self.properties),
        ]
        return np.vstack(tables)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FeatureSet, (self.cycles, self.properties)


_PLAIN = FeatureSet()


class FeatureTable:
    """The features of pairs, which are quickest with each source's next to each other."""

    def __init__(
        self,
        state: CutoffState,
        related: RelatedLayers,
        layer: LayerSummary,
        sources: Ints,
        targets: Ints,
        chosen: FeatureSet = _PLAIN,
    ) -> None:
        self.state, self.related, self._layer, self._chosen = state, related, layer, chosen
        xs, ys = (np.ascontiguousarray(end, dtype=np.int32) for end in (sources, targets))
        self.ends = xs, ys

    def matrix(self) -> Floats:
        """[feature, pair]."""
        return self.apply(FeatureBlock.matrix)

    def apply(self, work: _Work) -> np.ndarray:
        """`work` is given blocks of the pairs, and answers with a last axis that runs over them."""
        (xs, ys), shards = self.ends, self.state.shards
        if shards.is_whole:
            players, places = numbered(np.concatenate(self.ends))
            families, as_sources = self._described(shards.one(0).rows(players))
            pairs = Pairs(xs, ys, *places.reshape(2, -1))
            return work(FeatureBlock(families, as_sources, pairs, self._extra(xs, ys)))
        sources, places = numbered(xs)
        sizes = shards.lookup(StateShard.sizes, [sources])
        batches = list(grouped((np.cumsum(sizes) // _ENTRIES_AT_ONCE)[places]).values())
        return in_order(batches, [self._sent(work, xs[r], ys[r]) for r in batches or [places]])

    def _sent(self, work: _Work, xs: Ints, ys: Ints) -> np.ndarray:
        sources, places = numbered(xs)
        columns = ys, xs, places, self._extra(xs, ys)
        return self.state.shards.lookup(_at_targets, columns, *self._fetched(sources), work)

    def _fetched(self, sources: Ints) -> tuple[Setting, list[Any]]:
        counts = DecayedCounts.joined(self.state.shards.about(StateShard.counts_of, [sources]))
        families, as_sources = self._described(
            PlayerRows(counts, sources, Decay.at(self.state.now))
        )
        return families[0].view.setting, as_sources

    def _described(self, rows: PlayerRows) -> tuple[list[Any], list[Any]]:
        state, layer = self.state, self._layer
        when = state.players, state.now, state.summary.known_after
        setting = Setting(
            self.related, layer.facts, rows_of(layer.weighted_degrees, rows.contacts), *when
        )
        families = families_on(setting, rows)
        return families, [family.as_sources(layer) for family in families]

    def _extra(self, xs: Ints, ys: Ints) -> Floats:
        return self._chosen.extra(self.state, self.related, xs, ys)


def _at_targets(
    shard: StateShard,
    ys: Ints,
    xs: Ints,
    source_rows: Ints,
    extra: Floats,
    setting: Setting,
    as_sources: Sequence[Any],
    work: _Work,
) -> np.ndarray:
    targets, target_rows = numbered(ys)
    families = families_on(setting, shard.rows(targets))
    return work(FeatureBlock(families, as_sources, Pairs(xs, ys, source_rows, target_rows), extra))
