"""Checks of what an archive held. It can come from anyone, and kernels do not check their indexes.

Each function takes the value's name for its error, and returns the value.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import UnionType
from typing import Any, get_args, get_origin

import numpy as np
from numpy.typing import DTypeLike

from smlp_graph.compute.archive import DamagedError


@contextmanager
def as_damage() -> Iterator[None]:
    """For a block that takes contents apart, where a missing or misshapen piece raises these."""
    try:
        yield
    except KeyError as error:
        raise DamagedError(f"it lacks {error}") from error
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise DamagedError(str(error)) from error


def require(is_right: object, name: str) -> None:
    if not is_right:
        raise DamagedError(f"bad {name}")


def typed(name: str, value: Any, kind: Any) -> Any:
    """`kind` is made of plain types, unions, `list[...]` and `dict[..., ...]`."""
    require(_is_of(value, kind), name)
    return value


def whole_number(name: str, value: Any, least: float, most: float) -> int:
    require(type(value) is int and least <= value <= most, name)
    return int(value)


def number(name: str, value: Any, least: float, most: float) -> Any:
    require(type(value) in (int, float) and least <= value <= most, name)
    return value


def array(
    name: str,
    value: Any,
    dtype: DTypeLike | tuple[DTypeLike, ...],
    shape: tuple[int, ...],
    least: float = -math.inf,
    most: float = math.inf,
) -> np.ndarray:
    """With no NaN. `dtype` may give several to choose from."""
    dtypes = dtype if isinstance(dtype, tuple) else (dtype,)
    require(isinstance(value, np.ndarray) and value.dtype in dtypes and value.shape == shape, name)
    require(not value.size or (least <= value.min().item() and value.max().item() <= most), name)
    return np.asarray(value)


def is_ascending(values: np.ndarray) -> bool:
    """Along the last axis. Neighbours may be equal."""
    return bool((values[..., 1:] >= values[..., :-1]).all())


def _is_of(value: Any, kind: Any) -> bool:
    if kind is str:
        # JSON can hold half of a surrogate pair, which is no text.
        return type(value) is str and value.encode(errors="replace").decode() == value
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_is_of(value, part) for part in parts)
    if origin is list:
        return type(value) is list and all(_is_of(item, parts[0]) for item in value)
    if origin is dict:
        return type(value) is dict and all(
            _is_of(key, parts[0]) and _is_of(item, parts[1]) for key, item in value.items()
        )
    return type(value) is kind
