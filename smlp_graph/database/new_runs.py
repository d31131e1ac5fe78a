"""Writes runs of predictions in the background, and puts them in the place of the old ones."""

import json
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self
from uuid import uuid4

import pandas as pd

from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.reading import Players
from smlp_graph.database.results import delete_runs
from smlp_graph.errors import InputError
from smlp_graph.feedback import step
from smlp_graph.network.timeline import to_datetime

_BATCH = 5_000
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

    The caller holds the network's lock on predictions. `history` is the digest of the snapshots.
    """

    def __init__(
        self,
        database: Database,
        network: NetworkRecord,
        players: Players,
        snapshot: int,
        method: str,
        parameters: dict[str, Any],
        history: str,
    ) -> None:
        self._database, self._network, self._players = database, network, players
        moments = (to_datetime(network.timeline.start(snapshot + shift)) for shift in (-1, 0, 1))
        self._shared: dict[str, Any] = {
            **dict(zip(("last_snapshot", "from", "until"), moments, strict=True)),
            "method": method,
            "parameters": json.dumps(parameters, default=str),
            "history": history,
        }
        self._runs: list[str] = []
        self._saved_models: set[str] = set()
        self._batches: list[Future[None]] = []
        self._pool = ThreadPoolExecutor(_PARALLEL_WRITES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        database, network = self._database, self._network
        try:
            if error is None:
                with step("Writing predictions", len(self._batches)) as advance:
                    for batch in self._batches:
                        batch.result()
                        advance(1)
                database.write(internal("publish_runs"), network=network.name, runs=self._runs)
        finally:
            self._pool.shutdown(cancel_futures=True)
        # After a fault of the server, or Ctrl-C, the remains are left to the next run.
        if error is None or isinstance(error, InputError):
            delete_runs(database, network, keep_complete=True)

    def add(self, layer: str, predictions: pd.DataFrame, model: UsedModel | None) -> None:
        """Returns before the predictions are written, so that the next layer can be ranked."""
        database, name, run = self._database, self._network.name, uuid4().hex
        properties = self._shared | {"id": run, "layer": layer, "predictions": len(predictions)}
        if model:
            if model.id not in self._saved_models:
                database.write(internal("save_model"), network=name, id=model.id, data=model.data)
                self._saved_models.add(model.id)
            trained = {"model_until": to_datetime(model.until), "model_age": model.age}
            properties |= {"model": model.id, **trained}
        database.write(internal("create_run"), network=name, properties=properties)
        self._runs.append(run)

        ends = {end: self._players.nodes_of(predictions[end]) for end in ("source", "target")}
        # A source's relationships are cheapest to write together.
        table = predictions.assign(**ends).drop(columns="layer").sort_values(["source", "rank"])
        labels = {"run": run, "layer": layer, "method": self._shared["method"]}
        self._batches += [
            self._pool.submit(self._write, table[start : start + _BATCH], labels)
            for start in range(0, len(table), _BATCH)
        ]

    def _write(self, rows: pd.DataFrame, labels: dict[str, str]) -> None:
        def write(part: slice) -> None:
            columns = {
                str(name): values.to_numpy(object, na_value=None)
                for name, values in rows[part].items()
            }
            self._database.write(internal("create_predictions"), **columns, **labels)

        list(in_batches(write, len(rows), _BATCH))
