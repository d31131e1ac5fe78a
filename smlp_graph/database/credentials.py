"""Where a Neo4j server is and how to sign in."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from smlp_graph.errors import InputError


@dataclass(frozen=True)
class Credentials:
    uri: str
    username: str = "neo4j"
    password: str | None = field(default=None, repr=False)
    database: str | None = None

    def __post_init__(self) -> None:
        # Checked here so that no later message can quote an address that holds a password.
        if "@" in self.uri:
            raise InputError(
                "The Neo4j address must not hold a user name or password. "
                "Set NEO4J_USERNAME and NEO4J_PASSWORD instead."
            )
        if not re.fullmatch(r"(bolt|neo4j)(\+s|\+ssc)?://[^\s/]+/?(\?.*)?", self.uri):
            raise InputError(
                f"{self.uri!r} is not a Neo4j address. NEO4J_URI looks like bolt://host:7687."
            )


def configured_credentials(file: str | os.PathLike[str] | None = None) -> Credentials | None:
    """The server named by a credentials file or by the environment, if there is one."""
    file = file or os.environ.get("SMLP_CREDENTIALS")
    if not file:
        return _from_settings(os.environ)

    from dotenv import dotenv_values

    try:
        with Path(file).open(encoding="utf-8-sig") as stream:
            credentials = _from_settings(dotenv_values(stream=stream, interpolate=False))
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read the credentials file {file}: {error}") from error
    if credentials is None:
        raise InputError(f"The credentials file {file} has no line NEO4J_URI=...")
    return credentials


def _from_settings(settings: Mapping[str, str | None]) -> Credentials | None:
    if not (uri := settings.get("NEO4J_URI")):
        return None
    return Credentials(
        uri.strip(),
        settings.get("NEO4J_USERNAME") or "neo4j",
        settings.get("NEO4J_PASSWORD") or None,
        settings.get("NEO4J_DATABASE") or None,
    )
