"""`smlp serve` in a process of its own, and a client of it."""

import json
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import Message
from http.client import HTTPConnection
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import pandas as pd
import psutil

READ_TOKEN, WRITE_TOKEN = "only-for-reading", "also-for-writing"
_SECONDS = 600


@dataclass(frozen=True)
class Answer:
    status: int
    headers: Message
    text: str

    def json(self) -> Any:
        return json.loads(self.text)

    def checked(self) -> "Answer":
        if self.status != 200:
            raise AssertionError(f"{self.status}: {self.text[-2000:]}")
        return self

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.checked().json()["rows"])


class Service:
    """Each thread keeps a connection of its own."""

    def __init__(self, *flags: str, **environment: str) -> None:
        tokens = {"SMLP_READ_TOKEN": READ_TOKEN, "SMLP_WRITE_TOKEN": WRITE_TOKEN}
        self._errors = TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self.process = psutil.Popen(
            [sys.executable, "-m", "smlp_graph", "serve", "--port", "0", *flags],
            env=os.environ | tokens | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            text=True,
        )
        if not (link := self.process.stdout.readline().strip()):
            raise AssertionError(f"The service did not start: {self.log}")
        self.link, self.port, self._own = link, urlsplit(link).port, threading.local()
        self.address = f"http://127.0.0.1:{self.port}"

    @property
    def log(self) -> str:
        self._errors.seek(0)
        return self._errors.read()

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        token: str | None = READ_TOKEN,
        **headers: str,
    ) -> Answer:
        """Underscores in the headers' names become hyphens."""
        sent = {name.replace("_", "-"): value for name, value in headers.items()}
        sent |= {"Authorization": f"Bearer {token}"} if token else {}
        # The server closes a connection that has been idle for five seconds.
        if time.monotonic() - getattr(self._own, "used", -math.inf) > 2:
            self._own.connection = HTTPConnection("127.0.0.1", self.port, _SECONDS)
        # Unless this one succeeds.
        self.reconnect()
        self._own.connection.request(method, path, body, sent)
        response = self._own.connection.getresponse()
        answer = Answer(response.status, response.headers, response.read().decode())
        self._own.used = time.monotonic()
        return answer

    def reconnect(self) -> None:
        """This thread's next request opens a new connection."""
        self._own.used = -math.inf

    def get(self, network: str, route: str, /, **parameters: Any) -> Answer:
        return self.request("GET", _path("/api/v1", network, route, parameters))

    def page(self, network: str, name: str, /, **parameters: Any) -> Answer:
        return self.request("GET", _path("", network, name, parameters))

    def post(self, network: str, route: str, content: Any, /, **parameters: Any) -> Answer:
        """A table or a text goes as CSV, and anything else as JSON."""
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        kind, text = "text/csv", content
        if not isinstance(content, str):
            kind, text = "application/json", json.dumps(content)
        token = WRITE_TOKEN if route == "events" else READ_TOKEN
        path = _path("/api/v1", network, route, parameters)
        return self.request("POST", path, text.encode(), token, Content_Type=kind)

    def status_of(self, network: str) -> dict[str, Any]:
        rows = self.request("GET", "/api/v1/networks").checked().json()["rows"]
        return next((row for row in rows if row["network"] == network), {"state": None})

    def wait_for(self, network: str) -> None:
        deadline = time.monotonic() + _SECONDS
        while (status := self.status_of(network))["state"] != "ready":
            if status["state"] == "failed" or time.monotonic() > deadline:
                raise AssertionError(f"{status}: {self.log}")
            time.sleep(0.1)

    def kill(self) -> None:
        self.process.kill()
        self.process.communicate()


@contextmanager
def serving(*flags: str, **environment: str) -> Iterator[Service]:
    service = Service(*flags, **environment)
    try:
        yield service
    finally:
        if service.process.poll() is None:
            service.kill()


def _path(prefix: str, network: str, route: str, parameters: dict[str, Any]) -> str:
    return f"{prefix}/networks/{quote(network, safe='')}/{route}?{urlencode(parameters, True)}"
