"""Puts the routes, the pages and the access control together."""

from collections.abc import Collection
from importlib.metadata import version
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from smlp_graph.api.live.database import LiveDatabase
from smlp_graph.errors import InputError, SmlpError
from smlp_graph.service import routes
from smlp_graph.service.access import SIGN_IN, AccessControl
from smlp_graph.service.explorer import routes as explorer
from smlp_graph.service.limits import WorkQueues
from smlp_graph.service.responses import as_json, refusal
from smlp_graph.service.tokens import Tokens


def create_app(
    live: LiveDatabase, tokens: Tokens, host_names: Collection[str] = (), has_tls: bool = False
) -> ASGIApp:
    # FastAPI's own documentation pages would fetch scripts from elsewhere.
    app = FastAPI(
        title="SMLP Graph",
        version=version("smlp-graph"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.live, app.state.queues = live, WorkQueues()
    app.include_router(routes.router)
    app.include_router(explorer.router, include_in_schema=False)
    for kind in (HTTPException, RequestValidationError, SmlpError, Exception):
        app.add_exception_handler(kind, refusal)

    @app.exception_handler(405)
    def refuse_method(request: Request, error: HTTPException) -> Response:
        """Starlette names the methods of only one of an address's routes."""
        matching = (own for own in routes.router.routes if isinstance(own, APIRoute))
        methods = {
            method
            for route in matching
            if route.path_regex.match(request.scope["path"])
            for method in route.methods or ()
        }
        allowed = ", ".join(sorted(methods)) or "GET"
        return refusal(request, HTTPException(405, f"Use {allowed}.", {"Allow": allowed}))

    @app.get("/health", responses={503: {"description": "Neo4j cannot be reached."}})
    async def health() -> Response:
        """Whether Neo4j answers, and every network is ready. It needs no token, and names none."""
        if live.why_unreachable():
            return as_json({"status": "degraded", "neo4j": "unreachable", "ready": False}, 503)
        states = {network.status()["state"] for network in live.networks()}
        return as_json(
            {"status": "ok", "neo4j": "up", "ready": not states & {"reading", "training"}}
        )

    return AccessControl(app, tokens, host_names, has_tls)


def address_of(host: str, port: int, public_url: str | None) -> str:
    """Without a slash at the end."""
    if public_url is None:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    try:
        parts = urlsplit(public_url)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.path.strip("/"):
        raise InputError("--public-url looks like https://smlp.example.org, without a path.")
    return f"{parts.scheme}://{parts.netloc}"


def sign_in_link(address: str, tokens: Tokens) -> str:
    return f"{address}/?{SIGN_IN}={tokens.new_key('link')}"
