"""Puts the routes, the pages and the access control together, and serves them."""

import re
import socket
from collections.abc import Collection
from importlib.metadata import version
from ipaddress import ip_address
from urllib.parse import urlsplit

import h11
import uvicorn
from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from smlp_graph.api.live.database import LiveDatabase
from smlp_graph.errors import InputError, SmlpError
from smlp_graph.service import routes
from smlp_graph.service.access import SIGN_IN, AccessControl
from smlp_graph.service.explorer import routes as explorer
from smlp_graph.service.limits import WorkQueues
from smlp_graph.service.responses import as_json, refusal
from smlp_graph.service.tokens import Tokens

# Of the request line and the headers. Cypher sends its pairs in the address.
_MOST_HEAD_BYTES = 256 * 2**10
_MOST_CONNECTIONS = 512
_SECONDS_TO_FINISH = 10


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


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. Give another --host or --port."
        ) from None
    # Connections inherit it. Without it, a body waits 40 ms for the client to confirm the headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def is_loopback(listener: socket.socket) -> bool:
    return ip_address(listener.getsockname()[0]).is_loopback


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


class _HttpWithRawText(H11Protocol):
    """LOAD CSV sends letters such as ë as they are, and Cypher has no way to escape them."""

    def data_received(self, data: bytes) -> None:
        if self.conn.their_state is h11.IDLE and b"\n" not in self.conn.trailing_data[0]:
            request_line, line_end, rest = data.partition(b"\n")
            escaped = re.sub(rb"[\x80-\xff]", lambda byte: b"%%%02X" % byte[0][0], request_line)
            data = escaped + line_end + rest
        super().data_received(data)


def run(app: ASGIApp, listener: socket.socket) -> None:
    """Until it is interrupted. Requests are not logged, since an address may hold a token."""
    config = uvicorn.Config(
        app,
        http=_HttpWithRawText,
        ws="none",
        lifespan="off",
        access_log=False,
        log_level="warning",
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        h11_max_incomplete_event_size=_MOST_HEAD_BYTES,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    uvicorn.Server(config).run([listener])
