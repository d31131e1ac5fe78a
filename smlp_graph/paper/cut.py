"""Everything known at the end of one snapshot. What methods share is computed here, once."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from smlp_graph import defaults
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, pair_keys, split_keys
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information
from smlp_graph.paper.metrics import WEIGHTED_METRICS, Metric, Pairs
from smlp_graph.paper.signs import SIGN_RULES, Signs, find_signs

_Item = TypeVar("_Item", bound=Hashable)
_Value = TypeVar("_Value")
#: What is remembered, then what it was computed for.
_Key = tuple[Hashable, ...]

_LEARNED = ("model", "stale", "calibration")
_PER_TARGET_LAYER = ("features", "candidates", "liveliness", "reweighted", "decayed")


@dataclass(frozen=True)
class Settings:
    """The choices that can change a score."""

    window: int = defaults.WINDOW
    decay: float = defaults.DECAY
    sign_rule: str = defaults.SIGN_RULE
    seed: int = defaults.SEED
    #: Metrics that vote beside the paper's eight.
    extra_voters: dict[str, Metric] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.window < 1:
            raise InputError(f"--window must be at least 1, not {self.window}.")
        if not 0 <= self.decay <= 1:
            raise InputError(f"--decay must be between 0 and 1, not {self.decay}.")
        if self.seed < 0:
            raise InputError(f"--seed must not be negative, as {self.seed} is.")
        if self.sign_rule not in SIGN_RULES:
            raise unknown_name("sign rule", self.sign_rule, SIGN_RULES)

    @property
    def voters(self) -> dict[str, Metric]:
        return WEIGHTED_METRICS | self.extra_voters


class _Memory:
    def __init__(self) -> None:
        self._remembered: dict[_Key, Any] = {}

    def remember(self, key: _Key, compute: Callable[[], _Value]) -> _Value:
        value: _Value | None = self._remembered.get(key)
        if value is None:
            value = self._remembered[key] = compute()
        return value

    def remember_each(
        self, what: str, items: Sequence[_Item], compute: Callable[[list[_Item]], list[_Value]]
    ) -> list[_Value]:
        """As `remember((what, item), ...)` for each item, with one call for all that are new."""
        if new := [item for item in dict.fromkeys(items) if (what, item) not in self._remembered]:
            values = compute(new)
            self._remembered |= {(what, item): v for item, v in zip(new, values, strict=True)}
        return [self._remembered[what, item] for item in items]


class Cut(_Memory):
    """The past, from which the next snapshot is forecast."""

    def __init__(self, history: Multiplex, settings: Settings | None = None) -> None:
        super().__init__()
        self.history = history
        self.settings = settings or Settings()

    def __getstate__(self) -> dict[str, Any]:
        """Another process is sent what was learned, and rebuilds the rest when it needs it."""
        learned = {key: v for key, v in self._remembered.items() if key[0] in _LEARNED}
        history = replace(self.history, by_snapshot={})
        signs = {"signs": self.signs} if "signs" in vars(self) else {}
        return {"history": history, "settings": self.settings, "_remembered": learned, **signs}

    def release_layers(self) -> None:
        """Free the large tables that serve one target layer only."""
        kept = list(self._remembered.items())
        self._remembered = {key: value for key, value in kept if key[0] not in _PER_TARGET_LAYER}

    @cached_property
    def signs(self) -> Signs:
        return find_signs(self.history, self.settings.sign_rule)

    def graph(self, layer: int) -> Graph:
        """The layer in the last snapshot."""
        links = self.history.links[layer].at(self.history.last)
        return self.remember(
            ("graph", layer), lambda: Graph(links.source, links.target, links.weight)
        )

    @cached_property
    def global_graph(self) -> Graph:
        """Every layer's links in the last snapshot."""
        return Graph(*split_keys(self._last_links))

    def core_graph(self, layer: int) -> Graph:
        """The layer's links in the last snapshot that another layer has too."""

        def build() -> Graph:
            own = undirected_keys(self.history.links[layer].at(self.history.last))
            repeated = self._last_links[1:][self._last_links[1:] == self._last_links[:-1]]
            return Graph(*split_keys(own[is_among(own, repeated)]))

        return self.remember(("core", layer), build)

    def neighbourhoods(self, layer: int, kind: str) -> Graph:
        """The graph of the `normal`, `core` or `global` neighbourhoods."""
        if kind == "global":
            return self.global_graph
        return self.core_graph(layer) if kind == "core" else self.graph(layer)

    def information(self, layer: int) -> Information:
        return self.remember(("information", layer), lambda: Information(self.graph(layer)))

    @cached_property
    def _last_links(self) -> Ints:
        """Sorted keys of the last snapshot's links, once for each layer that has them."""
        last = self.history.last
        return np.sort(np.concatenate([undirected_keys(x.at(last)) for x in self.history.links]))


class Question(_Memory):
    """Pairs of known players, to be scored for one layer at one cut."""

    def __init__(self, cut: Cut, layer: int, sources: Ints, targets: Ints) -> None:
        super().__init__()
        self.cut, self.layer = cut, layer
        self.sources, self.targets = sources, targets

    def __len__(self) -> int:
        return len(self.sources)

    def pairs_in(self, graph: Graph) -> tuple[Ints, Pairs]:
        """The rows whose players both have a link in `graph`. Every other row scores 0."""
        rows, xs, ys = graph.present(self.sources, self.targets)
        return rows, Pairs(graph, xs, ys)

    def measure_present(self, graph: Graph, metric: Metric) -> tuple[Ints, Floats]:
        """The metric on the rows of `pairs_in`, kept for the next method that needs it."""
        rows, pairs = self.remember((graph,), lambda: self.pairs_in(graph))
        if not len(rows):
            return rows, np.zeros(0)
        return rows, self.remember((graph, metric), lambda: metric(pairs))

    def measure(self, graph: Graph, metric: Metric) -> Floats:
        scores = np.zeros(len(self))
        rows, values = self.measure_present(graph, metric)
        scores[rows] = values
        return scores

    def mutual_information(self, kind: str) -> Floats:
        neighbourhood = self.cut.neighbourhoods(self.layer, kind)
        return self.cut.information(self.layer).score(neighbourhood, self.sources, self.targets)


def undirected_keys(links: Links) -> Ints:
    """The sorted distinct keys of the links, the smaller player first."""
    ends = links.source, links.target
    return distinct(pair_keys(np.minimum(*ends), np.maximum(*ends)))
