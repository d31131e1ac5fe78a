"""The life of the local server: start, status and stop."""

import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from platformdirs import user_data_path

from smlp_graph.database.credentials import Credentials
from smlp_graph.database.server import browser, process, settings
from smlp_graph.database.server.java import find_java
from smlp_graph.errors import DatabaseError
from smlp_graph.feedback import log, step

_START_SECONDS = 600
_START_ATTEMPTS = 3
_LEAST_FREE_BYTES = 100 * 2**20
_USUAL_PORTS = {"bolt_port": 7687, "http_port": 7474}


@dataclass(frozen=True)
class RunningServer:
    pid: int
    credentials: Credentials
    browser_url: str
    heap: str
    page_cache: str


class LocalServer:
    """The Neo4j whose data lives in `home`: SMLP_HOME, or the platform's data folder."""

    main_class = "org.neo4j.server.CommunityEntryPoint"

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        home = home or os.environ.get("SMLP_HOME") or user_data_path("smlp-graph", appauthor=False)
        self.home = Path(home).expanduser().resolve() / "neo4j"
        self.password_file = self.home / "password"
        self.log_file = self.home / "console.log"
        self._state_file = self.home / "server.json"

    def jar_list(self) -> str:
        return (files("smlp_graph.database.server") / "neo4j.jars").read_text(encoding="utf-8")

    def status(self) -> RunningServer | None:
        """The server, if it is up and ready."""
        state = self._read_state()
        if not (state.get("ready") and process.serves(state["pid"], self.home)):
            return None
        try:
            password = self.password_file.read_text().strip()
        except OSError as error:
            raise DatabaseError(f"Cannot read the local Neo4j's password: {error}") from error
        return RunningServer(
            state["pid"],
            Credentials(f"bolt://{settings.LOOPBACK}:{state['bolt_port']}", password=password),
            f"http://{settings.LOOPBACK}:{state['http_port']}/browser/",
            state["heap"],
            state["page_cache"],
        )

    def start(self, heap: str | None = None, page_cache: str | None = None) -> RunningServer:
        """Start the server unless it is running. Sizes given here are kept for later starts."""
        given = {"heap": heap, "page_cache": page_cache}
        sizes = {
            name: settings.memory_size(size, "--" + name.replace("_", "-"))
            for name, size in given.items()
            if size
        }
        if not sizes and (running := self.status()):
            return running
        with self._exclusively():
            if sizes:
                self._update_state(chosen=self._read_state().get("chosen", {}) | sizes)
            if running := self.status():
                if sizes:
                    log.warning("Neo4j is running. New sizes apply after `smlp db stop`.")
                return running
            self._launch()
        if not (running := self.status()):
            raise DatabaseError(f"Neo4j stopped right after it started. See {self.log_file}.")
        log.info("Neo4j is running at %s. `smlp db stop` stops it.", running.credentials.uri)
        return running

    def stop(self) -> bool:
        """Stop the server. False if it was not running."""
        if not self.home.is_dir():
            return False
        with self._exclusively():
            if process.has_panicked(self.home) and process.find(self.home):
                self.kill()
                return True
            return self._end_process()

    def check_room(self) -> None:
        """Neo4j gives up when its disk fills, so writing stops a little before that."""
        if (free := shutil.disk_usage(self.home).free) < _LEAST_FREE_BYTES:
            raise DatabaseError(
                f"The disk that holds {self.home} is full: {free / 2**20:.0f} MiB are left, and "
                f"writing needs {_LEAST_FREE_BYTES // 2**20}. Nothing is lost. Make room, and run "
                "the same command again."
            )

    def kill(self) -> None:
        """For a server that failed to write its log. The next start recovers from that.

        In an orderly stop it would write the broken entry once more, and then never start again.
        """
        if (pid := process.find(self.home)) is not None:
            process.end(pid, at_once=True)

    def set_browser_style(self, grass: str) -> None:
        """Browser applies it at each sign-in."""
        browser.write_style(self.home, grass)

    def _end_process(self) -> bool:
        if (pid := process.find(self.home)) is None:
            return False
        self._update_state(ready=False)
        with step("Stopping Neo4j"):
            process.end(pid)
        return True

    def _launch(self) -> None:
        from smlp_graph.database.server.jars import fetch_jars

        memory, java = self._memory(), find_java()
        jars = fetch_jars(self.jar_list())
        # An interrupted start, or a lost state file, leaves a server that holds the store's lock.
        self._end_process()
        settings.ensure_password(self.home)
        class_path = [browser.unpack(jars, self.home), jars / "*", self.home / "plugins" / "*"]
        state = self._read_state()
        wanted = {name: state.get(name, port) for name, port in _USUAL_PORTS.items()}
        for _ in range(_START_ATTEMPTS):
            ports = {name: settings.free_port(port) for name, port in wanted.items()}
            settings.write_configuration(self.home, page_cache=memory["page_cache"], **ports)
            pid = process.launch(
                java, self.home, class_path, self.main_class, memory["heap"], self.log_file
            )
            if self._becomes_ready(pid):
                self._update_state(ready=True, pid=pid, **ports, **memory)
                return
            # Someone can take a port between our probe and the server's bind.
            if "already in use" not in self._log_text():
                break
            wanted = dict.fromkeys(wanted, 0)
        reason = process.failure_reason(self._log_text())
        raise DatabaseError(f"Neo4j could not start: {reason} (full log: {self.log_file})")

    def _memory(self) -> dict[str, str]:
        memory: dict[str, str] = settings.default_memory() | self._read_state().get("chosen", {})
        for name in memory:
            variable = f"SMLP_{name.upper()}"
            if size := os.environ.get(variable):
                memory[name] = settings.memory_size(size, variable)
        return memory

    def _becomes_ready(self, pid: int) -> bool:
        deadline = time.monotonic() + _START_SECONDS
        with step("Starting Neo4j"):
            while time.monotonic() < deadline:
                time.sleep(0.1)
                if not process.serves(pid, self.home):
                    return False
                if " Started." in self._log_text():
                    return True
        process.end(pid)
        return False

    def _log_text(self) -> str:
        return self.log_file.read_text(encoding="utf-8", errors="replace")

    @contextmanager
    def _exclusively(self) -> Iterator[None]:
        from filelock import FileLock

        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = FileLock(self.home / "control.lock")
            with step("Waiting for another command that is starting Neo4j"):
                lock.acquire()
            try:
                yield
            finally:
                lock.release()
        except OSError as error:
            raise DatabaseError(
                f"Cannot set up the local Neo4j: {error}. SMLP_HOME and SMLP_CACHE move its files."
            ) from error

    def _read_state(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._state_file.read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _update_state(self, **changes: object) -> None:
        partial = self._state_file.with_suffix(".part")
        partial.write_text(json.dumps(self._read_state() | changes))
        partial.replace(self._state_file)
