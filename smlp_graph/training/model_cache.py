"""Models at hand. An id names all that went into a model, so finding one equals training it."""

from collections.abc import Mapping
from contextlib import suppress

from smlp_graph.compute.cache import Cache, digest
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
        self._models: dict[str, CalibratedModel] = {}

    def find(self, group: Group, model_id: str) -> CalibratedModel | None:
        if model_id not in self._models and model_id in self._stored:
            with suppress(MisfitError):
                self._hold(CalibratedModel.from_bytes(self._stored[model_id]))
        if model_id not in self._models and (kept := self._cache.get(_slot(group), model_id)):
            self._hold(CalibratedModel.of(kept))
        return self._models.get(model_id)

    def add(self, group: Group, model: CalibratedModel) -> None:
        self._hold(model)
        self._cache.put(_slot(group), model.id, model.contents())

    def _hold(self, model: CalibratedModel) -> None:
        self._models = dict(list(self._models.items())[-_MOST_IN_MEMORY:]) | {model.id: model}


def _slot(group: Group) -> str:
    return f"model-{digest(group)}"
