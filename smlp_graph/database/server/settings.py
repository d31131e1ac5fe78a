"""The local server's ports, memory, password and configuration file."""

import hashlib
import os
import re
import secrets
import socket
from contextlib import suppress
from pathlib import Path

import psutil

from smlp_graph.database.server.browser import STYLE_FILE
from smlp_graph.errors import InputError
from smlp_graph.feedback import log

LOOPBACK = "127.0.0.1"

_MEBIBYTE = 2**20
_PASSWORD_HASH_ROUNDS = 1024
_SET_BY_NEO4JS_SCRIPTS = re.compile(r"(server|dbms)\.(memory\.heap\.|jvm\.additional)")


def free_port(preferred: int = 0) -> int:
    """`preferred` if nothing listens on it, else any free port."""
    with socket.socket() as probe:
        if os.name != "nt":
            # A port that our last server just left is free. On Windows the option would
            # make a busy port look free, too.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def memory_size(text: str, setting: str) -> str:
    if not (match := re.fullmatch(r"([1-9]\d*)\s*([mg])(?:i?b)?", text.strip().lower())):
        raise InputError(f"Cannot read {setting} {text!r}. Give a size such as 512m or 4g.")
    return match[1] + match[2]


def default_memory() -> dict[str, str]:
    """An eighth of the machine for the heap and a fifth for pages: analytics need the rest."""
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    mebibytes = total // _MEBIBYTE
    return {
        "heap": f"{min(max(mebibytes // 8, 512), 8192)}m",
        "page_cache": f"{max(mebibytes // 5, 128)}m",
    }


def kept_secret(file: Path) -> str:
    """It is generated the first time, into a file that only its owner can read."""
    if not file.exists():
        partial = file.with_suffix(".part")
        partial.touch(mode=0o600)
        partial.write_text(secrets.token_hex(16))
        partial.replace(file)
    return file.read_text().strip()


def ensure_password(home: Path) -> None:
    """Generate the password once, and hand its hash to Neo4j as the initial one."""
    salt = secrets.token_bytes(32)
    digest = salt + kept_secret(home / "password").encode()
    for _ in range(_PASSWORD_HASH_ROUNDS):
        digest = hashlib.sha256(digest).digest()
    # This is the file that `neo4j-admin dbms set-initial-password` writes. That command
    # would show the password in the process list.
    initial = home / "data" / "dbms" / "auth.ini"
    initial.parent.mkdir(parents=True, exist_ok=True)
    initial.write_text(f"neo4j:SHA-256,{digest.hex()},{salt.hex()},{_PASSWORD_HASH_ROUNDS}:\n")


def write_configuration(home: Path, bolt_port: int, http_port: int, page_cache: str) -> None:
    """Write `conf/neo4j.conf`. Lines in the home's `custom.conf` override ours."""
    style_address = f"http://{LOOPBACK}:{http_port}/browser/{STYLE_FILE}"
    settings = {
        "server.bolt.listen_address": f"{LOOPBACK}:{bolt_port}",
        "server.bolt.advertised_address": f"{LOOPBACK}:{bolt_port}",
        "server.http.listen_address": f"{LOOPBACK}:{http_port}",
        "server.http.advertised_address": f"{LOOPBACK}:{http_port}",
        "server.bolt.enabled": "true",
        "server.http.enabled": "true",
        "server.memory.pagecache.size": page_cache,
        "dbms.security.auth_enabled": "true",
        "dbms.usage_report.enabled": "false",
        "client.allow_telemetry": "false",
        # Left on, autoComplete draws every event between the nodes of a result.
        "browser.post_connect_cmd": f"config autoComplete: false; style {style_address}",
        "browser.remote_content_hostname_whitelist": f"guides.neo4j.com,localhost,{LOOPBACK}",
        # Community Edition has no use for old logs, and they would outweigh the data.
        "db.tx_log.rotation.retention_policy": "keep_none",
        # Only a checkpoint removes them, and by default gigabytes can gather before the next.
        "db.checkpoint": "VOLUME",
        "db.checkpoint.interval.volume": "256m",
        "db.tx_log.rotation.size": "64m",
        "db.tx_log.preallocate": "false",
        # A connection that outlives a restore asks once for a transaction that will never come.
        "db.transaction.bookmark_ready_timeout": "3s",
    }
    custom = home / "custom.conf"
    for line in custom.read_text(encoding="utf-8").splitlines() if custom.exists() else []:
        name, equals, value = line.partition("=")
        if equals and not name.lstrip().startswith("#"):
            settings[name.strip()] = value.strip()
    for name in filter(_SET_BY_NEO4JS_SCRIPTS.match, settings):
        log.warning(
            "%s in %s has no effect. Use `smlp db start --heap` or SMLP_HEAP.", name, custom
        )
    for folder in ("conf", "web", "import"):
        (home / folder).mkdir(exist_ok=True)
    lines = ["# Written at every start. Put your own settings in ../custom.conf."]
    lines += [f"{name}={value}" for name, value in settings.items()]
    (home / "conf" / "neo4j.conf").write_text("\n".join(lines) + "\n", encoding="utf-8")
