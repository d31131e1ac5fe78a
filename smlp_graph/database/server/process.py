"""The Java process: launching it, recognising it and ending it."""

import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from smlp_graph.errors import DatabaseError

_STOP_SECONDS = 180
_OPENED_PACKAGES = ("java.nio", "java.io", "sun.nio.ch", "java.util.concurrent")


def launch(
    java: Path, home: Path, class_path: list[Path], main_class: str, heap: str, log_file: Path
) -> int:
    """Start a server that outlives this program, and return its process id."""
    command = [
        str(java),
        f"-Xmx{heap}",
        # Bulk reads and writes want throughput, not short pauses.
        "-XX:+UseParallelGC",
        "-Dfile.encoding=UTF-8",
        "-Duser.timezone=UTC",
        "-Duser.language=en",
        *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED_PACKAGES),
        *("-cp", os.pathsep.join(map(str, class_path))),
        main_class,
        _home_argument(home),
        f"--config-dir={home / 'conf'}",
        "--console-mode",
    ]
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    with log_file.open("wb") as output:
        child = subprocess.Popen(
            command,
            cwd=home,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            creationflags=flags,
        )
    # Reaps the child if it ends before we do.
    threading.Thread(target=child.wait, daemon=True).start()
    return child.pid


def serves(pid: int, home: Path) -> bool:
    """Whether `pid` is this home's server, and not a stranger that inherited its number."""
    try:
        return _home_argument(home) in psutil.Process(pid).cmdline()
    except (psutil.Error, ValueError):
        return False


def find(home: Path) -> int | None:
    """This home's server, for when the pid file is lost."""
    return next((pid for pid in psutil.pids() if serves(pid, home)), None)


def end(pid: int, at_once: bool = False) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        (process.kill if at_once else process.terminate)()
        for _ in range(_STOP_SECONDS * 5):
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
            # Containers often have no init process to reap an orphan.
            if process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1:
                return
        raise DatabaseError(f"Neo4j (process {pid}) has not stopped after {_STOP_SECONDS} s.")


def has_panicked(home: Path) -> bool:
    """Whether the server has given up since it last started, as it does on a full disk."""
    with suppress(OSError):
        text = (home / "logs" / "debug.log").read_bytes()
        return text.rfind(b"Database panic") > text.rfind(b"Bolt enabled on")
    return False


def failure_reason(log_text: str) -> str:
    """The lines of a failed start's log that say what went wrong, without stack frames."""
    lines = [line.strip() for line in log_text.splitlines() if line.strip()]
    lines = [line for line in lines if not re.match(r"at |\.\.\. \d+ more|Picked up", line)]
    causes = [line.removeprefix("Caused by: ") for line in lines if line.startswith("Caused by")]
    errors = [line for line in lines if " ERROR " in line]
    return " ".join(causes[-1:] or errors[-1:] or lines[-3:])[:600] or "its log is empty"


def _home_argument(home: Path) -> str:
    return f"--home-dir={home}"
