"""What is declared about a network: which layers have no direction, and whom each can join."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

#: In place of a layer's two kinds: nothing is declared, and nothing is guessed.
ANY = "any"


@dataclass(frozen=True)
class GraphSchema:
    #: By layer. One that is not here is directed.
    is_directed: dict[str, bool] = field(default_factory=dict)
    #: By layer, the kinds of its sources and its targets, or `[ANY]`.
    kinds: dict[str, list[str]] = field(default_factory=dict)
    #: The kinds whose ids are written `kind:id`, since another kind has the same ones.
    prefixed: list[str] = field(default_factory=list)
    kind_property: str | None = None
    #: The layers that were made from negative ratings.
    negative_layers: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, plain: dict[str, Any] | None) -> "GraphSchema":
        return cls(**plain or {})

    @property
    def undirected(self) -> list[str]:
        return sorted(
            layer for layer, has_direction in self.is_directed.items() if not has_direction
        )

    def of_layers(self, layers: Collection[str]) -> "GraphSchema":
        """Without what was said of layers that are gone."""
        return replace(
            self,
            is_directed={name: own for name, own in self.is_directed.items() if name in layers},
            kinds={name: own for name, own in self.kinds.items() if name in layers},
            negative_layers=[name for name in self.negative_layers if name in layers],
        )

    def is_undirected(self, layer: str) -> bool:
        return not self.is_directed.get(layer, True)
