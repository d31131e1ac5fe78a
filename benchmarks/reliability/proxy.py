"""A proxy on loopback between a client and Neo4j, which can lose connections as a network does."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self
from urllib.parse import urlsplit

#: Bolt's whole message.
COMMIT = b"\x00\x02\xb0\x12\x00\x00"


class Link:
    """One connection. A subclass may watch or change what passes."""

    def request(self, data: bytes) -> bytes:
        return data

    def answer(self, data: bytes) -> bytes:
        return data


class Proxy:
    """`target` and `new_link` may be changed at any time, and count for new connections."""

    def __init__(self, target: str, new_link: Callable[[], Link] = Link) -> None:
        self.target, self.new_link = target, new_link
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets: list[socket.socket] = []
        self.uri = f"bolt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        _close(self._listener)
        self.cut()

    def cut(self) -> None:
        """Close every connection. New ones are still accepted."""
        sockets, self._sockets = self._sockets, []
        _close(*sockets)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                self._join(self._listener.accept()[0])

    def _join(self, client: socket.socket) -> None:
        try:
            server = socket.create_connection(("127.0.0.1", urlsplit(self.target).port))
        except OSError:
            _close(client)
            return
        link = self.new_link()
        self._sockets += client, server
        for way in ((client, server, link.request), (server, client, link.answer)):
            threading.Thread(target=_pump, args=way, daemon=True).start()


def _pump(source: socket.socket, sink: socket.socket, change: Callable[[bytes], bytes]) -> None:
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65_536):
            sink.sendall(change(data))
    _close(source, sink)


def _close(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
