"""Models at hand. An id names all that went into a model, so finding one equals training it."""

from collections.abc import Mapping
from contextlib import suppress

from smlp_graph.compute.archive import DamagedError
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError
from smlp_graph.training.split import Group, TemporalSplit

# Enough for every layer of a few pasts.
_MOST_IN_MEMORY = 32


class ModelCache:
    """Looks in memory, then among the `stored` ones from the database, then in the cache."""

    def __init__(
        self, cache: Cache | None = None, stored: Mapping[str, bytes] | None = None
    ) -> None:
        self._cache, self._stored = cache or Cache(), stored or {}
        self._models = LruCache[CalibratedModel](_MOST_IN_MEMORY)

    def find(self, split: TemporalSplit, group: Group, model_id: str) -> CalibratedModel | None:
        """One that is damaged, or is not what its id says, counts as missing."""
        if model := self._models.find(model_id):
            return model
        for read in (self._from_database, self._from_cache):
            with suppress(MisfitError, DamagedError):
                model = read(group, model_id)
                if model and model.id == model_id and model.suits(split, group):
                    return self._hold(model)
        return None

    def add(self, group: Group, model: CalibratedModel) -> None:
        if self._hold(model).model.is_portable and not model.features.extra:
            self._cache.put(_slot(group), model.id, model.contents())

    def _from_database(self, group: Group, model_id: str) -> CalibratedModel | None:
        data = self._stored.get(model_id)
        return None if data is None else CalibratedModel.from_bytes(data)

    def _from_cache(self, group: Group, model_id: str) -> CalibratedModel | None:
        kept = self._cache.get(_slot(group), model_id)
        return CalibratedModel.of(kept) if kept else None

    def _hold(self, model: CalibratedModel) -> CalibratedModel:
        return self._models.get(model.id, lambda: model)


def _slot(group: Group) -> str:
    return f"model-{digest(group)}"
