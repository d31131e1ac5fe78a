"""Holds checked events on disk, so that a load of any size needs only one partition in memory."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.compute.arrays import Ints, hash_rows
from smlp_graph.errors import InputError
from smlp_graph.files.staging.partitions import (
    Numbering,
    coded,
    partitioned,
    read_table,
    write_table,
)
from smlp_graph.graph.events import MAX_LAYERS, Events, EventTable, Roster
from smlp_graph.graph.file_rows import FileRows
from smlp_graph.graph.storage.chunk_files import ChunkFiles
from smlp_graph.graph.texts import arrow_texts

_ROWS_PER_PARTITION = 1_500_000
_MOST_PARTITIONS = 200


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: list[Path] = []
        self.size = 0
        #: Events by layer, counting what a `count` column says.
        self.layers: Counter[str] = Counter()

    def add(self, events: pa.Table, file: int = 0) -> None:
        """`file` numbers the input that the events are from."""
        events = events.append_column("file", pa.array(np.full(len(events), file, np.int32)))
        totals = events.group_by("layer", use_threads=False).aggregate([("count", "sum")])
        self.layers.update(
            dict(zip(totals["layer"].to_pylist(), totals["count_sum"].to_pylist(), strict=True))
        )
        if len(self.layers) > MAX_LAYERS:
            examples = ", ".join(map(repr, list(self.layers)[:3]))
            raise InputError(
                f"There are more than {MAX_LAYERS:,} layers ({examples}…), which is the limit. "
                "If that is the wrong column, give --columns layer=NAME, or --layer."
            )
        self._files.append(self._folder / f"events-{len(self._files)}")
        write_table(events, self._files[-1])
        self.size += len(events)

    def whole(self) -> EventTable:
        events = pa.concat_tables(map(read_table, self._files))
        ids, (source, target) = coded(events["source"], events["target"])
        layers = _by_layer(events, source, target, [])
        return EventTable(ids.to_pylist(), {name: rows.merged() for name, rows in layers.items()})

    def in_chunks(self) -> tuple[pd.Index, ChunkFiles]:
        """As `whole`, with the events left on disk."""
        ids: list[pa.Array] = []

        def number(roster: Roster) -> Ints:
            ids.append(arrow_texts(roster.ids))
            return np.arange(len(roster.ids)) + sum(map(len, ids[:-1]))

        files = ChunkFiles(
            {name: rows.merged() for name, rows in chunk.items()}
            for chunk in self.partitions(number)
        )
        return pd.Index(pd.array(pa.concat_arrays(ids), dtype="string[pyarrow]")), files

    def partitions(self, number: Numbering) -> Iterator[dict[str, FileRows]]:
        """Has every player numbered, and then gives the events of some sources at a time.

        Rows that share a key always meet in one partition, since they share a source.
        """
        count = min(-(-self.size // _ROWS_PER_PARTITION), _MOST_PARTITIONS)
        names = [f"{total:016x}" for total in self._sums_by_file]
        return (
            _by_layer(events, events["source"].to_numpy(), events["target"].to_numpy(), names)
            for events in partitioned(self._files, count, number)
            if len(events)
        )

    def fingerprint(self, span: tuple[int, int] | None = None) -> str:
        """A name for the rows, or for those from one time to another, whatever their order."""
        sums = self._sums_by_file if span is None else self._sums(*span)
        return f"{sum(sums) % 2**64:016x}"

    @cached_property
    def _sums_by_file(self) -> list[int]:
        return self._sums(-(2**63), 2**63 - 1)

    def _sums(self, first: int, last: int) -> list[int]:
        sums: Counter[int] = Counter()
        for events in map(read_table, self._files):
            times = events["time"].to_numpy()
            own = _row_hashes(events)[(first <= times) & (times <= last)]
            sums[events["file"][0].as_py()] += int(own.sum())
        return [sums[file] % 2**64 for file in range(max(sums) + 1)]


def _row_hashes(events: pa.Table) -> np.ndarray:
    """Databases keep sums of these, so they must never change."""
    columns = []
    for name in ("layer", "source", "target"):
        texts, (codes,) = coded(events[name])
        of_texts = pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)
        columns.append(of_texts[codes])
    for name, kind in (("time", np.int64), ("weight", np.float64), ("count", np.int64)):
        columns.append(events[name].to_numpy().astype(kind))
    return hash_rows(columns)


def _by_layer(table: pa.Table, source: Ints, target: Ints, names: list[str]) -> dict[str, FileRows]:
    every = Events(
        source, target, *(table[name].to_numpy() for name in ("time", "weight", "count"))
    )
    (layers, (codes,)), files = coded(table["layer"]), table["file"].to_numpy()
    return {
        name: FileRows(every.take(codes == code), files[codes == code], names)
        for code, name in enumerate(layers.to_pylist())
    }
