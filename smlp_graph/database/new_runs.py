"""Writes runs of predictions in the background, and puts them in the place of the old ones."""

import json
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self
from uuid import uuid4

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import OutOfMemoryError, RefusedError
from smlp_graph.database.cypher import internal
from smlp_graph.database.reading import Players
from smlp_graph.database.result_rows import ROWS_PER_BATCH, write_rows
from smlp_graph.database.results import delete_runs
from smlp_graph.errors import DatabaseError, InputError
from smlp_graph.feedback import log, step
from smlp_graph.graph.mirrors import are_mirrors
from smlp_graph.graph.timeline import to_datetime

# One batch is packed and sent while the server commits another.
_PARALLEL_WRITES = 2


@dataclass(frozen=True)
class UsedModel:
    id: str
    data: bytes
    #: The end of the last snapshot that it was trained on, and how many have ended since.
    until: int
    age: int


class NewRuns:
    """When its block ends, the runs replace those of their layers and method, all at one instant.

    `times` are the start of the last snapshot used, and the forecast's start and end.
    `history` is the digest of the snapshots. `for_everyone` says that no option left out any
    players or pairs. `outcomes` says how the old runs fared, by their ids.
    """

    def __init__(
        self,
        claim: Claim,
        players: Players,
        times: tuple[int, int, int],
        method: str,
        parameters: dict[str, Any],
        history: str,
        for_everyone: bool,
        is_look_back: bool,
        outcomes: Callable[[], dict[str, dict[str, Any]]],
    ) -> None:
        self._claim, self._players, self._outcomes = claim, players, outcomes
        self._shared: dict[str, Any] = {
            **dict(zip(("last_snapshot", "from", "until"), map(to_datetime, times), strict=True)),
            "method": method,
            "parameters": json.dumps(parameters, default=str),
            "history": history,
            "for_everyone": for_everyone,
            "is_look_back": is_look_back or None,
        }
        self._runs: list[str] = []
        self._saved_models: set[str] = set()
        self._batches: list[Future[None]] = []
        self._failure: DatabaseError | None = None
        self._pool = ThreadPoolExecutor(_PARALLEL_WRITES)

    def __enter__(self) -> Self:
        # On a server with a cap on relationships, they could leave no room for the smallest run.
        delete_runs(self._claim, keep_complete=True)
        self._old = self._pool.submit(self._outcomes)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is None:
                self._publish()
        except BaseException as failure:
            error = failure
            raise
        finally:
            self._pool.shutdown(cancel_futures=True)
            # After a lost connection, or Ctrl-C, the remains are left to the next run.
            if isinstance(error, InputError | RefusedError | OutOfMemoryError):
                with suppress(DatabaseError):
                    delete_runs(self._claim, keep_complete=True)
        if error is None:
            try:
                delete_runs(self._claim, keep_complete=True)
            except DatabaseError as failure:
                log.warning("The next `predict` will remove the replaced predictions. %s", failure)

    def add(self, layer: str, predictions: pd.DataFrame, model: UsedModel | None) -> None:
        """Returns before the predictions are written, so that the next layer can be ranked."""
        claim, run = self._claim, uuid4().hex
        listed = int((~predictions["is_extra"]).sum())
        properties = self._shared | {"id": run, "layer": layer, "predictions": listed}
        # Of a pair and its mirror, one that is not extra must count as the original.
        predictions = predictions.sort_values("is_extra", kind="stable")
        predictions["is_extra"] = [own or None for own in predictions["is_extra"].tolist()]
        if claim.network.schema.is_undirected(layer):
            properties["undirected"] = True
            is_mirror = [True if own else None for own in are_mirrors(predictions)]
            predictions = predictions.assign(is_mirror=is_mirror)
        if model:
            if model.id not in self._saved_models:
                claim.write(internal("save_model"), id=model.id, data=model.data)
                self._saved_models.add(model.id)
            trained = {"model_until": to_datetime(model.until), "model_age": model.age}
            properties |= {"model": model.id, **trained}
        claim.write(internal("create_run"), properties=properties)
        self._runs.append(run)

        ends = {end: self._players.places_of(predictions[end]) for end in ("source", "target")}
        # A source's relationships are cheapest to write together.
        order = np.lexsort((predictions["rank"], ends["source"]))
        table = predictions.assign(**ends).drop(columns="layer")
        labels = {"run": run, "layer": layer, "method": self._shared["method"]}
        self._batches += [
            self._pool.submit(self._write, table, order[start : start + ROWS_PER_BATCH], labels)
            for start in range(0, len(table), ROWS_PER_BATCH)
        ]

    def _write(self, table: pd.DataFrame, batch: Ints, labels: dict[str, str]) -> None:
        """The sources and targets are places among the players."""
        rows = table.take(batch)
        is_mirror = "$is_mirror[i]" if "is_mirror" in rows else "null"
        query = internal("create_predictions", is_mirror=is_mirror)
        if self._failure:
            raise self._failure
        try:
            write_rows(self._claim, self._players, query, rows, ("source", "target"), labels)
        except DatabaseError as failure:
            self._failure = failure
            raise

    def _publish(self) -> None:
        with step("Writing predictions", len(self._batches)) as advance:
            for batch in self._batches:
                batch.result()
                advance(1)
        self._claim.write(internal("publish_runs"), runs=self._runs, outcomes=self._old.result())
