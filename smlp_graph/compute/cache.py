"""Results kept on disk between commands. Losing one, or failing to keep it, costs only time."""

import hashlib
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

import numpy as np

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.errors import InputError
from smlp_graph.resources import cache_folder

_DEFAULT_LIMIT = "2g"
_BYTES_IN = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30}


def digest(*parts: object) -> str:
    """A name for arrays and plain values that changes whenever one of them does."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.dtype}{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).data)
        else:
            hashed.update(f"{part!a},".encode())
    return hashed.hexdigest()[:32]


@cache
def code_digest() -> str:
    """Differs between any two versions of this package, whatever their numbers."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    # A checkout on Windows may have other line ends.
    code = b"".join(file.read_bytes() for file in files).replace(b"\r\n", b"\n")
    return digest(np.frombuffer(code, np.uint8))


class Cache:
    """One network's slots. Each holds one result, under a key of all that went into it.

    `Cache()` keeps nothing.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder

    @classmethod
    def named(cls, *identity: str) -> "Cache":
        return cls(cache_folder() / "networks" / digest(*identity))

    def get(self, slot: str, key: str) -> Contents | None:
        if self._folder is None or not _size_limit():
            return None
        try:
            with (self._folder / slot).open("rb") as file:
                # The key comes first, so that a stale result is not read.
                if file.read(len(self._seal(slot, key))) != self._seal(slot, key):
                    return None
                contents = read_archive(file)
        except (OSError, DamagedError):
            return None
        with suppress(OSError):
            os.utime(self._folder / slot)
        return contents

    def put(self, slot: str, key: str, contents: Contents) -> None:
        if self._folder is None:
            return
        limit, partial = _size_limit(), self._folder / f"{uuid4().hex}.part"
        if not limit:
            return
        with suppress(OSError):
            try:
                # It holds the users' events, so it is theirs alone.
                self._folder.mkdir(0o700, parents=True, exist_ok=True)
                with partial.open("wb") as file:
                    file.write(self._seal(slot, key))
                    write_archive(file, contents)
                if partial.stat().st_size <= limit:
                    partial.replace(self._folder / slot)
            finally:
                partial.unlink(missing_ok=True)
            _trim(self._folder.parent, limit)

    def keep(self, slot: str, key: Callable[[], str], compute: Callable[[], Contents]) -> Contents:
        """What the slot holds under the key, or else what `compute` gives, which is then kept."""
        if self._folder is None:
            return compute()
        if (contents := self.get(slot, key())) is None:
            self.put(slot, key(), contents := compute())
        return contents

    def clear(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)

    @staticmethod
    def _seal(slot: str, key: str) -> bytes:
        return digest(slot, key, code_digest()).encode()


def _size_limit() -> int:
    text = os.environ.get("SMLP_CACHE_LIMIT") or _DEFAULT_LIMIT
    if not (match := re.fullmatch(r"(\d+)\s*([kmg]?)(?:i?b)?", text.strip().lower())):
        raise InputError(f"Cannot read SMLP_CACHE_LIMIT {text!r}. Give 0, or a size such as 500m.")
    return int(match[1]) * _BYTES_IN[match[2]]


def _trim(root: Path, limit: int) -> None:
    """Remove the files of any network that were used longest ago, until the rest fit."""
    files = []
    for file in root.glob("*/*"):
        with suppress(FileNotFoundError):
            files.append((file.stat().st_mtime, file.stat().st_size, file))
    total = 0
    for _, size, file in sorted(files, reverse=True):
        total += size
        if total > limit:
            file.unlink(missing_ok=True)
