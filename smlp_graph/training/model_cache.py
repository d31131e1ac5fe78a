"""Models at hand. An id names all that went into a model, so finding one equals training it."""

from collections.abc import Mapping
from contextlib import suppress

from smlp_graph.compute.cache import Cache, digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError
from smlp_graph.training.split import Group

# Enough for every layer of a few pasts.
_MOST_IN_MEMORY = 32


class ModelCache:
    """Looks in memory, then among the `stored` ones from the database, then in the cache."""

    def __init__(
        self, cache: Cache | None = None, stored: Mapping[str, bytes] | None = None
    ) -> None:
        self._cache, self._stored = cache or Cache(), stored or {}
        self._models = LruCache[CalibratedModel](_MOST_IN_MEMORY)

    def find(self, group: Group, model_id: str) -> CalibratedModel | None:
        if model := self._models.find(model_id):
            return model
        with suppress(MisfitError):
            if model_id in self._stored:
                return self._hold(CalibratedModel.from_bytes(self._stored[model_id]))
        kept = self._cache.get(_slot(group), model_id)
        return self._hold(CalibratedModel.of(kept)) if kept else None

    def add(self, group: Group, model: CalibratedModel) -> None:
        if self._hold(model).model.is_portable and not model.features.extra:
            self._cache.put(_slot(group), model.id, model.contents())

    def _hold(self, model: CalibratedModel) -> CalibratedModel:
        return self._models.get(model.id, lambda: model)


def _slot(group: Group) -> str:
    return f"model-{digest(group)}"
