"""A memory of one, for results too large to keep many of."""

from collections.abc import Callable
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
