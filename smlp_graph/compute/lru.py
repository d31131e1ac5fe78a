"""A cache in memory, for results too large to keep many of."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class LruCache(Generic[_Value]):
    """Holds the `size` values last asked for. A copy sent to another process is empty."""

    def __init__(self, size: int = 1) -> None:
        self._size = size
        self._held: dict[Hashable, _Value] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return LruCache, (self._size,)

    def clear(self) -> None:
        self._held = {}

    def find(self, key: Hashable) -> _Value | None:
        return self._held.get(key)

    def get(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        # Copied, so that threads may ask at once. The oldest goes before the new one is built.
        held = dict(self._held)
        if key not in held:
            held = self._held = dict(list(held.items())[len(held) >= self._size :])
        value = held.pop(key) if key in held else compute()
        self._held = held | {key: value} if self._size else {}
        return value
