"""Fetches, starts and stops the local Neo4j."""

from smlp_graph.database.server.local import LocalServer, RunningServer

__all__ = ["LocalServer", "RunningServer"]
