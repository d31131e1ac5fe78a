"""Forecast who will interact with whom in signed multiplex networks.

`connect` works on Neo4j, and `analyze` in memory. Only the names listed here are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smlp_graph.api.analysis import Analysis, list_methods
    from smlp_graph.api.analyzing import analyze
    from smlp_graph.api.connection import Connection, connect
    from smlp_graph.api.features import list_features
    from smlp_graph.api.forecaster import Forecaster, load_forecaster
    from smlp_graph.api.live.answers import LiveAnswers
    from smlp_graph.api.live.database import LiveDatabase
    from smlp_graph.api.live.network import LiveNetwork
    from smlp_graph.api.loading import LoadSummary, preview
    from smlp_graph.api.network import Network
    from smlp_graph.api.stored.browsing import list_queries
    from smlp_graph.api.stored.deleting import DeleteSummary
    from smlp_graph.briefing.contents import Briefing, NotDeliveredError
    from smlp_graph.database.server import LocalServer
    from smlp_graph.errors import (
        DatabaseError,
        InputError,
        NotReadyError,
        NotStoredError,
        SmlpError,
    )
    from smlp_graph.forecast.registry import register_metric, register_model
    from smlp_graph.graph.generator import generate_world
    from smlp_graph.report import plots

__all__ = [
    "Analysis",
    "Briefing",
    "Connection",
    "DatabaseError",
    "DeleteSummary",
    "Forecaster",
    "InputError",
    "LiveAnswers",
    "LiveDatabase",
    "LiveNetwork",
    "LoadSummary",
    "LocalServer",
    "Network",
    "NotDeliveredError",
    "NotReadyError",
    "NotStoredError",
    "SmlpError",
    "analyze",
    "connect",
    "generate_world",
    "list_features",
    "list_methods",
    "list_queries",
    "load_forecaster",
    "plots",
    "preview",
    "register_metric",
    "register_model",
]

# Imported on first use, so that `smlp --help` does not wait for the numeric libraries.
_HOMES = {
    "api.analysis": ("Analysis", "list_methods"),
    "api.analyzing": ("analyze",),
    "api.stored.browsing": ("list_queries",),
    "api.connection": ("Connection", "connect"),
    "api.stored.deleting": ("DeleteSummary",),
    "api.features": ("list_features",),
    "api.forecaster": ("Forecaster", "load_forecaster"),
    "api.live.answers": ("LiveAnswers",),
    "api.live.database": ("LiveDatabase",),
    "api.live.network": ("LiveNetwork",),
    "api.loading": ("LoadSummary", "preview"),
    "api.network": ("Network",),
    "briefing.contents": ("Briefing", "NotDeliveredError"),
    "errors": ("DatabaseError", "InputError", "NotReadyError", "NotStoredError", "SmlpError"),
    "graph.generator": ("generate_world",),
    "forecast.registry": ("register_metric", "register_model"),
    "database.server": ("LocalServer",),
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("smlp_graph.report.plots")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"smlp_graph.{home}"), name)
    raise AttributeError(f"module 'smlp_graph' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
