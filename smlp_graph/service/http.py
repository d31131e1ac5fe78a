"""Listens, and runs the app on Uvicorn."""

import json
import re
import socket
from ipaddress import ip_address

import h11
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from smlp_graph.errors import InputError
from smlp_graph.service.limits import MOST_CONNECTIONS, MOST_HEAD_BYTES

_SECONDS_TO_FINISH = 10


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


class _Protocol(H11Protocol):
    def data_received(self, data: bytes) -> None:
        """LOAD CSV sends letters such as ë as they are, and Cypher has no way to escape them."""
        if self.conn.their_state is h11.IDLE and b"\n" not in self.conn.trailing_data[0]:
            request_line, line_end, rest = data.partition(b"\n")
            escaped = re.sub(rb"[\x80-\xff]", lambda byte: b"%%%02X" % byte[0][0], request_line)
            data = escaped + line_end + rest
        super().data_received(data)

    def send_400_response(self, msg: str) -> None:
        """In JSON like every refusal, and with its likeliest cause."""
        cause = f"It is no valid HTTP, or its address and headers pass {MOST_HEAD_BYTES:,} bytes."
        headers = [("Content-Type", "application/json"), ("Connection", "close")]
        head = h11.Response(status_code=400, headers=headers, reason="Bad Request")
        for event in (head, h11.Data(json.dumps({"error": cause}).encode()), h11.EndOfMessage()):
            self.transport.write(self.conn.send(event) or b"")
        self.transport.close()


def run(app: ASGIApp, listener: socket.socket) -> None:
    """Until it is interrupted. Requests are not logged, since an address may hold a token."""
    config = uvicorn.Config(
        app,
        http=_Protocol,
        ws="none",
        lifespan="off",
        access_log=False,
        log_level="warning",
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
        h11_max_incomplete_event_size=MOST_HEAD_BYTES,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    uvicorn.Server(config).run([listener])
