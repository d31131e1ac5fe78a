"""Finds the `cypher/` and `loaders/` folders that ship with the package."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path


def shipped(folder: str) -> Traversable:
    """The folder inside the installed package, or beside it in an editable install."""
    package = files("smlp_graph")
    inside = package / folder
    return inside if inside.is_dir() else Path(str(package)).parent / folder
