"""The two tokens, and the signed keys by which a browser stands in for the one that reads."""

import os
import re
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from secrets import compare_digest
from typing import Literal

from filelock import FileLock
from itsdangerous import BadData, URLSafeTimedSerializer

from smlp_graph.database.server import LocalServer
from smlp_graph.database.server.settings import kept_secret
from smlp_graph.errors import InputError

Right = Literal["read", "write"]
KeyKind = Literal["link", "cookie"]

#: In seconds. A link may end up in a log or a chat, so it lasts only a day.
KEY_LIFE: dict[KeyKind, int] = {"link": 24 * 3600, "cookie": 30 * 24 * 3600}


@dataclass(frozen=True)
class Tokens:
    read: str = field(repr=False)
    write: str = field(repr=False)

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"[!-~]{8,}", token) for token in (self.read, self.write)):
            raise InputError("A token needs 8 or more ASCII characters, and no spaces.")
        if self.read == self.write:
            raise InputError("SMLP_READ_TOKEN and SMLP_WRITE_TOKEN must differ.")

    @classmethod
    def configured(cls) -> "Tokens":
        """From the environment, or else from files that are made the first time."""
        rights: tuple[Right, Right] = "read", "write"
        return cls(*(os.environ.get(variable_of(own)) or _kept(file_of(own)) for own in rights))

    @property
    def fingerprint(self) -> str:
        """Too short to tell anything about the read token, and enough to tell two apart."""
        return sha256(self.read.encode()).hexdigest()[:4]

    def right_of(self, token: str) -> Right | None:
        given = token.encode(errors="replace")
        if compare_digest(given, self.write.encode()):
            return "write"
        return "read" if compare_digest(given, self.read.encode()) else None

    def new_key(self, kind: KeyKind) -> str:
        return str(self._signer(kind).dumps(kind))

    def accepts_key(self, kind: KeyKind, key: str) -> bool:
        try:
            self._signer(kind).loads(key, max_age=KEY_LIFE[kind])
        except BadData:
            return False
        return True

    def _signer(self, kind: KeyKind) -> URLSafeTimedSerializer:
        return URLSafeTimedSerializer(self.read, kind, signer_kwargs={"digest_method": sha256})


def variable_of(right: Right) -> str:
    return f"SMLP_{right.upper()}_TOKEN"


def file_of(right: Right) -> Path:
    return LocalServer().home.parent / "service" / f"{right}-token"


def _kept(file: Path) -> str:
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with FileLock(file.parent / "tokens.lock"):
        return kept_secret(file)
