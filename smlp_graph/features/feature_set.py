"""Which features a model reads, and in which order."""

from dataclasses import dataclass
from functools import cached_property

from smlp_graph.features.families.activity import Activity
from smlp_graph.features.families.attributes import AttributeSimilarity
from smlp_graph.features.families.global_structure import EmbeddingSimilarity, LayerRates
from smlp_graph.features.families.long_paths import LongPaths
from smlp_graph.features.families.pair_history import PairHistory
from smlp_graph.features.families.paths import Paths
from smlp_graph.features.families.seasonal import Seasonal
from smlp_graph.features.family import Feature, FeatureFamily
from smlp_graph.graph.cycles import Cycle

#: Every model has these, and they come first.
ROW_FAMILIES = Activity(), PairHistory(), Paths(), LongPaths(), EmbeddingSimilarity(), LayerRates()
ROW_FEATURES = [feature for family in ROW_FAMILIES for feature in family.features]
#: Raise it when a feature keeps its name and changes its meaning. Older models are then refused.
VERSION = 1


@dataclass(frozen=True)
class FeatureSet:
    """The features that all networks have, and those of this one's cycles and properties."""

    cycles: tuple[Cycle, ...] = ()
    properties: tuple[str, ...] = ()
    extra: tuple[FeatureFamily, ...] = ()

    @cached_property
    def families(self) -> list[FeatureFamily]:
        """Those that follow the `ROW_FAMILIES`."""
        seasonal = map(Seasonal, self.cycles)
        return [*seasonal, *map(AttributeSimilarity, self.properties), *self.extra]

    @cached_property
    def features(self) -> list[Feature]:
        return [*ROW_FEATURES, *(own for family in self.families for own in family.features)]

    @cached_property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def favoured(self) -> range:
        """Those that no usual feature can stand in for. By chance, a tree would get too few."""
        return range(len(ROW_FEATURES), len(self.names))
