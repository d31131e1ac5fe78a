"""How far a database's transaction log has got. Two equal positions prove two equal graphs.

A bookmark alone does not: a restored backup, or a copy, gives its transaction numbers out again.
Those only rise within one run of one server, so a position also names that run.
"""

import base64
import re
from typing import NamedTuple

from smlp_graph.database.client import Database, RefusedError
from smlp_graph.database.cypher import internal

# In a bookmark: a database's UUID and its last transaction's number, in PackStream.
_ENTRY = re.compile(rb"\xcc\x10(.{16})([\x00-\x7f]|\xc9.{2}|\xca.{4}|\xcb.{8})", re.DOTALL)


class LogPosition(NamedTuple):
    #: The server's process, and when it and its databases were started.
    server_run: str
    bookmarks: list[str]

    def commits_since(self, earlier: "LogPosition") -> int | None:
        """By all clients together. None if that cannot be told."""
        now, then = (_last_transactions(own.bookmarks) for own in (self, earlier))
        if self.server_run != earlier.server_run or not now or now.keys() != then.keys():
            return None
        return sum(now.values()) - sum(then.values())


def log_position(database: Database) -> LogPosition | None:
    """None if the server will not say when it was started."""
    try:
        starts = database.read(internal("read_database_starts"))
        process, bookmarks = database.read_with_bookmark(internal("read_process"))
    except RefusedError:
        return None
    if not (process and all(process[0].values()) and bookmarks):
        return None
    return LogPosition(repr([row.values() for row in (*process, *starts)]), bookmarks)


def _last_transactions(bookmarks: list[str]) -> dict[bytes, int]:
    """By database. Neo4j does not document the form, so any other gives nothing."""
    if len(bookmarks) != 1 or not bookmarks[0].startswith("FB:"):
        return {}
    try:
        packed = base64.b64decode(bookmarks[0].removeprefix("FB:"), validate=True)
    except ValueError:
        return {}
    entries = _ENTRY.findall(packed)
    # Two lists: the entries, and an empty one of other servers' databases.
    if _ENTRY.sub(b"", packed) != bytes([0x90 + len(entries), 0x90]):
        return {}
    return {uuid: int.from_bytes(number[1:] or number) for uuid, number in entries}
