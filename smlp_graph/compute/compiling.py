"""Compiles kernels with Numba on first use, and keeps their machine code on disk."""

import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from smlp_graph.compute.cache import digest
from smlp_graph.feedback import step

COMPILING = "Compiling kernels, once after installing"
_SECONDS_TO_WAIT = 60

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
    # No kernel is called from C, and compiling a wrapper for that takes time.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # Where no folder can be written, every run compiles afresh.
    with suppress(RuntimeError):
        # With NUMBA_DISABLE_JIT, it is the plain function.
        if is_jitted(compiled):
            compiled.enable_caching()
            compiled.compile = partial(_compile, compiled, compiled.compile)  # type: ignore[method-assign]
    return cast(_Function, compiled)


def is_uncompiled(compiled: Any) -> bool:
    """Whether the kernel's machine code can be kept on disk, and none that is current is there."""
    if not (is_jitted(compiled) and compiled.stats.cache_path):
        return False
    function, python = compiled.py_func, "py{}{}".format(*sys.version_info)
    indexes = Path(compiled.stats.cache_path).glob(f"*.{function.__qualname__}-*.{python}*.nbi")
    with suppress(OSError):
        sources = function.__code__.co_filename, numba.__file__
        changed = max(Path(own).stat().st_mtime for own in sources)
        return not any(index.stat().st_mtime >= changed for index in indexes)
    return False


def _compile(compiled: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """Of several processes that need a kernel, one compiles it, and the others then load it."""
    if not is_uncompiled(compiled):
        return load_or_compile(signature)
    from filelock import FileLock

    name = f"{compiled.py_func.__module__}.{compiled.py_func.__name__}.lock"
    # Numba's lock comes first, as it does when one kernel's compilation starts another's.
    with step(COMPILING), global_compiler_lock, ExitStack() as turn:
        # A process that has been suspended must not hold up the others for ever.
        with suppress(OSError):
            turn.enter_context(FileLock(Path(compiled.stats.cache_path, name), _SECONDS_TO_WAIT))
        return load_or_compile(signature)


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
