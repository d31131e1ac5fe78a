"""A connection to a Dask cluster, which outlasts the loss of a worker."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from threading import RLock
from typing import Any, Protocol, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary, finalize

from smlp_graph.errors import InputError, SmlpError
from smlp_graph.feedback import log

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_POLL_SECONDS = 1
_RESULT_SECONDS = _PAUSE_SECONDS = 120
_TASKS_AHEAD_PER_THREAD = 3
_MOST_LOSSES_IN_A_ROW = 3
_DYING = "Dask workers kept dying, perhaps for lack of memory"


class Map(Protocol):
    """Yields `work(shared, task)` for each task, in order."""

    def __call__(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
    ) -> Iterator[_Result]: ...


def map_here(
    work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
) -> Iterator[_Result]:
    return (work(shared, task) for task in tasks)


@contextmanager
def workers(scheduler: str | None) -> Iterator[Map]:
    if scheduler is None:
        yield map_here
        return
    with Cluster(scheduler) as cluster:
        yield cluster.map


class _LostWorkerError(Exception):
    pass


class Cluster:
    """Outside a `with` block, it stays connected for as long as it exists."""

    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            message = "--scheduler needs Dask: install this package's `dask` extra."
            raise InputError(message) from error
        logging.getLogger("distributed").setLevel(logging.ERROR)
        try:
            self.client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            self.client.close()
            raise InputError(f"The Dask scheduler at {scheduler} has no workers.") from error
        self._closing = finalize(self, self.client.close)
        self._scheduler, self._lock = scheduler, RLock()
        #: The workers that hold parts. Part `i` is on the `i`-th, counting round.
        self.addresses = sorted(self.client.nthreads())
        #: For how many checks in a row each has been paused.
        self._paused: dict[str, int] = {}
        self._futures = WeakKeyDictionary[Callable[[], list[Any]], list[Any]]()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *error: object) -> None:
        self._closing()

    def map(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
    ) -> Iterator[_Result]:
        """Every worker gets a copy of `shared`."""
        import cloudpickle

        client, key = self.client, f"smlp-{uuid4().hex}"
        pending: list[Any] = []
        with self._plain_errors():
            with _large_graphs():
                # Submitted, not scattered: the scheduler can then replace a dead worker's copy.
                payload = client.submit(bytes, cloudpickle.dumps((work, shared)), key=key)
            # A few tasks ahead keep every worker busy without piling up results.
            ahead = _TASKS_AHEAD_PER_THREAD * max(sum(client.nthreads().values()), 2)
            for task in tasks:
                pending.append(client.submit(_run, key, payload, task, pure=False))
                if len(pending) >= ahead:
                    yield self._result(pending.pop(0))
            while pending:
                yield self._result(pending.pop(0))

    def send(self, value: object, shard: int) -> Any:
        """The scheduler keeps no copy, so the value is lost with its worker."""
        while True:
            # A worker that is short of memory pauses, and takes nothing meanwhile.
            with suppress(TimeoutError):
                to = [self._address(shard)]
                return self.client.scatter([value], to, hash=False, timeout=_POLL_SECONDS)[0]
            self._check_workers()

    def submit(self, shard: int, work: Callable[..., Any], *arguments: Any) -> Any:
        """To the part's worker and no other, which would first have to copy the part."""
        place = {"workers": [self._address(shard)], "key": f"smlp-{uuid4().hex}"}
        with _large_graphs():
            return self.client.submit(work, *arguments, **place)

    def finished(self, futures: list[Any]) -> list[Any]:
        for future in futures:
            while not future.done():
                if not _is_done_soon(future):
                    self._check_workers()
            if future.status != "finished":
                future.result(timeout=_POLL_SECONDS)
        return futures

    def results(self, futures: list[Any]) -> list[Any]:
        # Without a limit, this would wait for ever for a result that is lost on its way.
        return [future.result(timeout=_RESULT_SECONDS) for future in self.finished(futures)]

    def remembering(self, make: Callable[[], list[Any]]) -> Callable[[], list[Any]]:
        """`make`, called only the first time and after the loss of a worker."""

        def futures() -> list[Any]:
            if make not in self._futures:
                self._futures[make] = make()
            return self._futures[make]

        return futures

    def surviving(self, ask: Callable[[], _Result]) -> _Result:
        """If a worker is lost, all parts are made again on those that are left."""
        with self._lock, self._plain_errors():
            for _ in range(_MOST_LOSSES_IN_A_ROW):
                try:
                    return ask()
                except (SmlpError, MemoryError):
                    raise
                # Dask raises many things when what a task needs has gone.
                except Exception:
                    if not self._notices_a_loss():
                        raise
                log.warning("A Dask worker was lost, so the network is shared out again.")
                self._futures.clear()
                self.addresses = self._waiting_for_workers(lambda: sorted(self.client.nthreads()))
        raise SmlpError(f"{_DYING}. Give them more, or start more of them.")

    def _address(self, shard: int) -> str:
        return str(self.addresses[shard % len(self.addresses)])

    def _check_workers(self) -> None:
        """Dask would wait for ever for a worker that has gone, or that stays paused."""
        if self._has_lost_a_worker():
            raise _LostWorkerError
        paused = set(self.addresses) - set(self.client.sync(self.client.scheduler.ncores_running))
        self._paused = {address: self._paused.get(address, 0) + 1 for address in paused}
        if max(self._paused.values(), default=0) * _POLL_SECONDS > _PAUSE_SECONDS:
            raise SmlpError(
                "A Dask worker has paused for lack of memory, even after spilling to disk. Raise "
                "its --memory-limit, or start more workers."
            )

    def _has_lost_a_worker(self) -> bool:
        return not self.client.nthreads().keys() >= set(self.addresses)

    def _notices_a_loss(self) -> bool:
        """The scheduler may hear of it a moment after we do."""
        if not self._has_lost_a_worker():
            time.sleep(_POLL_SECONDS)
        return self._has_lost_a_worker()

    def _waiting_for_workers(self, find: Callable[[], list[_Result]]) -> list[_Result]:
        """The first thing that `find` gives. Dask itself would wait for ever for a new worker."""
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < _WORKER_SECONDS:
            if found := find():
                return found
            if self.client.nthreads():
                last_seen = time.monotonic()
            else:
                time.sleep(_POLL_SECONDS)
        raise SmlpError(
            f"The Dask cluster has had no workers for {_WORKER_SECONDS} s. Start some, or leave "
            "out --scheduler."
        )

    def _result(self, future: Any) -> Any:
        def poll() -> list[Any]:
            with suppress(TimeoutError):
                return [future.result(timeout=_POLL_SECONDS)]
            return [future.result()] if future.status == "error" else []

        return self._waiting_for_workers(poll)[0]

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise SmlpError(f"{_DYING}: {error}") from error
        except Exception as error:
            is_cut = isinstance(error, CancelledError | CommClosedError)
            if self.client.status == "running" and not is_cut:
                raise
            raise SmlpError(
                f"The connection to the Dask scheduler at {self._scheduler} was lost. Start it "
                "again, or leave out --scheduler."
            ) from error


def _is_done_soon(future: Any) -> bool:
    """Dask's own wait ends in an exception, whose traceback would keep our callers' arrays."""
    deadline, pause = time.monotonic() + _POLL_SECONDS, 0.001
    while not future.done() and time.monotonic() < deadline:
        time.sleep(pause := min(1.5 * pause, 0.02))
    return bool(future.done())


@contextmanager
def _large_graphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


_unpacked: dict[str, Any] = {}


def _run(key: str, payload: bytes, task: object) -> object:
    # A worker keeps the latest shared data unpacked, and with it what earlier tasks computed.
    if (job := _unpacked.get(key)) is None:
        _unpacked.clear()
        job = _unpacked[key] = pickle.loads(payload)
    work, shared = job
    return work(shared, task)
