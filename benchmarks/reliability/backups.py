"""Backing up the local server as the manual says, and restoring it."""

import shutil
from pathlib import Path

from smlp_graph import LocalServer


def back_up(server: LocalServer, folder: Path) -> None:
    """The server is left stopped. The folder then serves as an SMLP_HOME."""
    server.stop()
    shutil.copytree(server.home, folder / server.home.name)


def restore(server: LocalServer, folder: Path) -> None:
    """The server is left stopped."""
    server.stop()
    shutil.rmtree(server.home)
    shutil.copytree(folder / server.home.name, server.home)
