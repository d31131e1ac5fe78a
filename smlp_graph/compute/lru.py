"""Short memories, for results too large to keep many of."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Latest(Generic[_Value]):
    """Holds the value that was last asked for. A copy sent to another process is empty."""

    def __init__(self) -> None:
        self._held: tuple[object, _Value] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Latest, ()

    def clear(self) -> None:
        self._held = None

    def get(self, key: object, compute: Callable[[], _Value]) -> _Value:
        held = self._held
        if held is None or held[0] != key:
            # The old value goes before the new one is built.
            held = self._held = None
            held = self._held = key, compute()
        return held[1]


class LatestFew(Generic[_Value]):
    """Holds the `most` values last asked for. A copy sent to another process is empty."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._held: dict[Hashable, _Value] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return LatestFew, (self._most,)

    def get(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        # Copied, so that threads may ask at once. The oldest goes before the new one is built.
        held = dict(self._held)
        if key not in held:
            held = self._held = dict(list(held.items())[len(held) >= self._most :])
        value = held.pop(key) if key in held else compute()
        self._held = held | {key: value}
        return value
