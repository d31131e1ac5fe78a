"""Models at hand. An id names all that went into a model, so finding one equals training it."""

from collections.abc import Mapping
from contextlib import suppress

from smlp_graph.compute.cache import Cache, digest
from smlp_graph.learned.model import MisfitError, Model
from smlp_graph.learned.plan import Group

# Enough for every layer of a few pasts.
_MOST_IN_MEMORY = 32


class Shelf:
    """Looks in memory, then among the `stored` ones from the database, then in the cache."""

    def __init__(
        self, cache: Cache | None = None, stored: Mapping[str, bytes] | None = None
    ) -> None:
        self._cache, self._stored = cache or Cache(), stored or {}
        self._models: dict[str, Model] = {}

    def find(self, group: Group, model_id: str) -> Model | None:
        if model_id not in self._models and model_id in self._stored:
            with suppress(MisfitError):
                self._hold(Model.from_bytes(self._stored[model_id]))
        if model_id not in self._models and (kept := self._cache.get(_slot(group), model_id)):
            self._hold(Model.of(kept))
        return self._models.get(model_id)

    def add(self, group: Group, model: Model) -> None:
        self._hold(model)
        self._cache.put(_slot(group), model.id, model.contents())

    def _hold(self, model: Model) -> None:
        self._models = dict(list(self._models.items())[-_MOST_IN_MEMORY:]) | {model.id: model}


def _slot(group: Group) -> str:
    return f"model-{digest(group)}"
