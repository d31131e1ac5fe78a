"""A connection to a Dask cluster, which outlasts the loss of a worker."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from pickle import PickleBuffer, loads
from threading import RLock
from typing import Any, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary, finalize

from smlp_graph.compute.cache import code_digest
from smlp_graph.compute.threads import ignoring_warnings
from smlp_graph.config import Limits
from smlp_graph.errors import InputError, SmlpError
from smlp_graph.feedback import log

_Result = TypeVar("_Result")

_POLL_SECONDS = 1
_RESULT_SECONDS = 120
_MOST_LOSSES_IN_A_ROW = 3
_MOST_BYTES_IN_A_TASK = 2**16
_DYING = "Dask workers kept dying, perhaps for lack of memory"


@contextmanager
def cluster_for(scheduler: str | None, events: int, limits: Limits) -> Iterator["Cluster | None"]:
    """The scheduler's cluster, if there is one and so many events are worth sharing out."""
    with Cluster(scheduler, limits) if scheduler else nullcontext() as cluster:
        is_worth_it = events >= limits.events_for_cluster
        if cluster and not is_worth_it:
            log.warning(
                "A network of under %s events is analysed here, and not on the Dask workers.",
                f"{limits.events_for_cluster:,}",
            )
        yield cluster if is_worth_it else None


class _LostWorkerError(Exception):
    pass


class _Pickled:
    """Bytes that the scheduler passes on as they are."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled


def opened(shared: Any) -> Any:
    """On a worker, the value that `Cluster.share` was given."""
    return loads(shared.pickled) if isinstance(shared, _Pickled) else shared


class Cluster:
    """Outside a `with` block, it stays connected for as long as it exists."""

    def __init__(self, scheduler: str, limits: Limits) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            message = "--scheduler needs Dask: install this package's `dask` extra."
            raise InputError(message) from error
        logging.getLogger("distributed").setLevel(logging.ERROR)
        try:
            self.client = Client(scheduler, timeout=limits.connect_seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error
        self._closing = finalize(self, self.client.close)
        self._scheduler, self._limits, self._lock = scheduler, limits, RLock()
        try:
            self._check_scheduler()
            #: The workers that hold shards. Shard `i` is on the `i`-th, counting round.
            self.addresses = self._wait_for_workers()
        except InputError:
            self._closing()
            raise
        #: For how many checks in a row each has been paused.
        self._paused: dict[str, int] = {}
        self._futures = WeakKeyDictionary[Callable[[], list[Any]], list[Any]]()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *error: object) -> None:
        self._closing()

    def send(self, value: object, shard: int) -> Any:
        """The scheduler keeps no copy, so the value is lost with its worker."""
        while True:
            # A worker that is short of memory pauses, and takes nothing meanwhile.
            with suppress(TimeoutError):
                to = [self._address(shard)]
                return self.client.scatter([value], to, hash=False, timeout=_POLL_SECONDS)[0]
            self._check_workers()

    def share(self, value: object, shard: int) -> Any:
        """An argument for tasks on any workers. A small one is quickest sent within each task."""
        from distributed.protocol.pickle import dumps

        arrays: list[PickleBuffer] = []
        outline = dumps(value, buffer_callback=arrays.append)
        if len(outline) + sum(own.raw().nbytes for own in arrays) > _MOST_BYTES_IN_A_TASK:
            return self.send(value, shard)
        return _Pickled(dumps(value) if arrays else outline)

    def submit(self, shard: int, work: Callable[..., Any], *arguments: Any) -> Any:
        """To the shard's worker and no other, which would first have to copy the shard."""
        place = {"workers": [self._address(shard)], "key": f"smlp-{uuid4().hex}"}
        with ignoring_warnings("Sending large graph"):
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
        gathering = self.client.gather, self.finished(futures)
        return list(self.client.sync(_awaited, *gathering, callback_timeout=_RESULT_SECONDS))

    def remembering(self, make: Callable[[], list[Any]]) -> Callable[[], list[Any]]:
        """`make`, called only the first time and after the loss of a worker."""

        def futures() -> list[Any]:
            if make not in self._futures:
                self._futures[make] = make()
            return self._futures[make]

        return futures

    def surviving(self, ask: Callable[[], _Result]) -> _Result:
        """If a worker is lost, all shards are made again on those that are left."""
        with self._lock, self._plain_errors():
            for _ in range(_MOST_LOSSES_IN_A_ROW):
                try:
                    return ask()
                except (SmlpError, MemoryError):
                    raise
                # Dask raises many things when what a task needs has gone.
                except Exception as error:
                    if not self._is_from_a_loss(error):
                        raise
                log.warning("A Dask worker was lost, so the network is shared out again.")
                self._futures.clear()
                self.addresses = self._wait_for_workers()
        raise SmlpError(f"{_DYING}. Give them more, or start more of them.")

    def _address(self, shard: int) -> str:
        return str(self.addresses[shard % len(self.addresses)])

    def _check_workers(self) -> None:
        """Dask would wait for ever for a worker that has gone, or that stays paused."""
        if self._has_lost_a_worker():
            raise _LostWorkerError
        paused = set(self.addresses) - set(self.client.sync(self.client.scheduler.ncores_running))
        self._paused = {address: self._paused.get(address, 0) + 1 for address in paused}
        if max(self._paused.values(), default=0) * _POLL_SECONDS > self._limits.pause_seconds:
            raise SmlpError(
                "A Dask worker has paused for lack of memory, even after spilling to disk. Raise "
                "its --memory-limit, or start more workers."
            )

    def _has_lost_a_worker(self) -> bool:
        return not self.client.nthreads().keys() >= set(self.addresses)

    def _is_from_a_loss(self, error: Exception) -> bool:
        """Dask cancels the tasks whose data it has lost, even if a new worker has its address."""
        if isinstance(error, CancelledError):
            return bool(self.client.status == "running")
        if not self._has_lost_a_worker():
            # The scheduler may hear of it a moment after we do.
            time.sleep(_POLL_SECONDS)
        return self._has_lost_a_worker()

    def _check_scheduler(self) -> None:
        """It unpickles our tasks, so it needs the package too."""
        try:
            answer = self.client.run_on_scheduler(code_digest)
        except Exception as error:
            answer = error
        _check_release(f"scheduler at {self._scheduler}", answer)

    def _wait_for_workers(self) -> list[str]:
        """Their addresses. Dask itself would wait for ever for the first."""
        with suppress(TimeoutError):
            self.client.wait_for_workers(1, timeout=self._limits.worker_seconds)
        if addresses := sorted(self.client.nthreads()):
            answers = self.client.run(code_digest, workers=addresses, on_error="return")
            for address, answer in answers.items():
                _check_release(f"worker at {address}", answer)
            return addresses
        raise InputError(
            f"The Dask scheduler at {self._scheduler} has no workers after "
            f"{self._limits.worker_seconds} s. Start some, or leave out --scheduler."
        )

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


def _check_release(process: str, answer: str | Exception) -> None:
    """By its `code_digest`, as two releases can have one number. A task would end the process."""
    # One that cannot be reached is dealt with as any lost worker is.
    if answer == code_digest() or isinstance(answer, OSError):
        return
    fault = "has another release of smlp-graph than this client"
    if isinstance(answer, ImportError) and answer.name == "smlp_graph":
        fault = "does not have smlp-graph"
    elif isinstance(answer, ImportError) and not str(answer.name).startswith("smlp_graph"):
        fault = f"cannot import smlp-graph ({answer})"
    raise InputError(
        f"The Dask {process} {fault}. Install this client's release for the scheduler and every "
        "worker, and start them again."
    )


async def _awaited(call: Callable[..., Any], *arguments: Any) -> Any:
    """In the client's own loop, where its calls can be given a time limit."""
    return await call(*arguments, asynchronous=True)


def _is_done_soon(future: Any) -> bool:
    """Dask's own wait ends in an exception, whose traceback would keep our callers' arrays."""
    deadline, pause = time.monotonic() + _POLL_SECONDS, 0.001
    while not future.done() and time.monotonic() < deadline:
        time.sleep(pause := min(1.5 * pause, 0.02))
    return bool(future.done())
