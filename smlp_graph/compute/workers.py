"""Runs independent tasks on shared data: here, or on a Dask cluster."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar
from uuid import uuid4

from smlp_graph.errors import InputError, SmlpError

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_POLL_SECONDS = 1
_TASKS_AHEAD_PER_THREAD = 3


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
    try:
        import cloudpickle
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install this package's `dask` extra.") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error

    def map_there(
        work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
    ) -> Iterator[_Result]:
        key = f"smlp-{uuid4().hex}"
        pending: list[Any] = []
        with _plain_errors(client, scheduler):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Submitted, not scattered: the scheduler can then replace a dead worker's copy.
                payload = client.submit(bytes, cloudpickle.dumps((work, shared)), key=key)
            # A few tasks ahead keep every worker busy without piling up results.
            ahead = _TASKS_AHEAD_PER_THREAD * max(sum(client.nthreads().values()), 2)
            for task in tasks:
                pending.append(client.submit(_run, key, payload, task, pure=False))
                if len(pending) >= ahead:
                    yield _result(client, pending.pop(0))
            while pending:
                yield _result(client, pending.pop(0))

    logging.getLogger("distributed").setLevel(logging.ERROR)
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(f"The Dask scheduler at {scheduler} has no workers.") from error
        yield map_there


def _result(client: Any, future: Any) -> Any:
    """Dask itself would wait for ever for a new worker."""
    last_seen = time.monotonic()
    while time.monotonic() - last_seen < _WORKER_SECONDS:
        with suppress(TimeoutError):
            return future.result(timeout=_POLL_SECONDS)
        if future.status == "error":
            return future.result()
        if client.nthreads():
            last_seen = time.monotonic()
    raise SmlpError(
        f"The Dask cluster has had no workers for {_WORKER_SECONDS} s. Start some, or leave out "
        "--scheduler."
    )


@contextmanager
def _plain_errors(client: Any, scheduler: str) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise SmlpError(f"Dask workers kept dying, perhaps for lack of memory: {error}") from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise SmlpError(
            f"The connection to the Dask scheduler at {scheduler} was lost. Start it again, or "
            "leave out --scheduler."
        ) from error


_unpacked: dict[str, Any] = {}


def _run(key: str, payload: bytes, task: object) -> object:
    # A worker keeps the latest shared data unpacked, and with it what earlier tasks computed.
    if (job := _unpacked.get(key)) is None:
        _unpacked.clear()
        job = _unpacked[key] = pickle.loads(payload)
    work, shared = job
    return work(shared, task)
