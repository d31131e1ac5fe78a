"""Finds the folders that ship with the package, and the one for its caches."""

import os
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from platformdirs import user_cache_path


def shipped(folder: str) -> Traversable:
    """The folder inside the installed package, or beside it in an editable install."""
    package = files("smlp_graph")
    inside = package / folder
    return inside if inside.is_dir() else Path(str(package)).parent / folder


def cache_folder() -> Path:
    folder = os.environ.get("SMLP_CACHE") or user_cache_path("smlp-graph", appauthor=False)
    return Path(folder).expanduser().resolve()
