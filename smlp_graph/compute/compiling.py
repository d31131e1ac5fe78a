"""Compiles kernels with Numba on first use, and keeps their machine code on disk."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from smlp_graph.compute.cache import digest

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Of other files, it may use the numbers and kernels that its own imports by name."""
    return _compiled(function)


def fused_kernel(function: _Function) -> _Function:
    """As `kernel`, and a product may be added in one step. The order of terms is kept."""
    return _compiled(function, fastmath={"contract"})


def _compiled(function: _Function, **options: Any) -> _Function:
    # Numba keeps the code under this name, and renews it only when the kernel's own file changes.
    function.__qualname__ += f"_{_checksum(function.__globals__)}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # Where no folder can be written, every run compiles afresh.
    with suppress(RuntimeError):
        # With NUMBA_DISABLE_JIT, it is the plain function.
        if is_jitted(compiled):
            compiled.enable_caching()
    return cast(_Function, compiled)


def _checksum(scope: Mapping[str, Any]) -> str:
    """Of what can be compiled into a module's kernels from other files."""
    contents: list[object] = []
    for name, value in scope.items():
        if isinstance(value, Number):
            contents.append((name, value))
        elif is_jitted(value) and (imported := value.py_func).__globals__ is not scope:
            source = Path(imported.__code__.co_filename).read_bytes()
            contents.append((imported.__qualname__, source))
    # Short, since it goes into a file's name.
    return digest(*contents)[:8]
