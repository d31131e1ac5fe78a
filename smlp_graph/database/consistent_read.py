"""Reading that never answers from half of another command's work."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import TypeVar

from smlp_graph.database.activity_runs import current_activity_runs
from smlp_graph.database.catalog import NetworkRecord, read_network
from smlp_graph.database.client import Database, ReadOnlyError
from smlp_graph.database.locks import exclusively
from smlp_graph.database.results import read_runs
from smlp_graph.feedback import log

_Result = TypeVar("_Result")


def read_consistently(
    database: Database, name: str, read: Callable[[NetworkRecord], _Result], with_runs: bool = False
) -> _Result:
    """What `read` gives while no command changes the events or, if asked, the current runs.

    Neo4j has no snapshots of a database, so the network is looked at before and after. A lock is
    taken only once a writer has been seen, so reading a quiet network needs no right to write.
    """

    def state(record: NetworkRecord) -> object:
        readers = (read_runs, current_activity_runs) if with_runs else ()
        return record.revision, [read_them(database, record) for read_them in readers]

    has_seen_writer = False
    while True:
        with _after_any_load(database, name) if has_seen_writer else nullcontext():
            record = read_network(database, name)
            if has_seen_writer or not record.unfinished:
                before = state(record)
                try:
                    result = read(record)
                except Exception:
                    # Half of a change can break a reader in any way.
                    if state(read_network(database, name)) == before:
                        _warn(record)
                        raise
                else:
                    if state(read_network(database, name)) == before:
                        _warn(record)
                        return result
        has_seen_writer = True


def _warn(record: NetworkRecord) -> None:
    for key, label in record.unfinished.items():
        if key not in record.unfinished_loads:
            log.warning("`%s` is unfinished. Run it again to finish it.", label)
        else:
            log.warning(
                "A load of %s is unfinished, so events are missing. Run it again to finish it, or "
                "load what takes its place with --supersede.",
                label or "events",
            )


@contextmanager
def _after_any_load(database: Database, name: str) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(ReadOnlyError):
            stack.enter_context(exclusively(database, name, "events"))
        yield
