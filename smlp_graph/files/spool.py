"""Holds checked events on disk, so that a load of any size needs only one partition in memory."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from smlp_graph.compute.arrays import Ints, run_starts
from smlp_graph.errors import InputError
from smlp_graph.files.partitions import Numbering, coded, partitioned, read_table
from smlp_graph.network.events import MAX_LAYERS, Events, EventTable

_ROWS_PER_PARTITION = 1_500_000
_MOST_PARTITIONS = 200


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: list[Path] = []
        self.size = 0
        #: Events by layer, counting what a `count` column says.
        self.layers: Counter[str] = Counter()

    def add(self, events: pa.Table) -> None:
        totals = events.group_by("layer").aggregate([("count", "sum")])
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
        with pa.ipc.new_file(str(self._files[-1]), events.schema) as writer:
            writer.write_table(events)
        self.size += len(events)

    def whole(self) -> EventTable:
        events = pa.concat_tables(map(read_table, self._files))
        ids, (source, target) = coded(events["source"], events["target"])
        return EventTable(ids.to_pylist(), _merged(events, source, target))

    def partitions(self, number: Numbering) -> Iterator[dict[str, Events]]:
        """Has every player numbered, and then gives the events of some sources at a time.

        Rows that share a key always meet in one partition, since they share a source.
        """
        count = min(-(-self.size // _ROWS_PER_PARTITION), _MOST_PARTITIONS)
        return (
            _merged(events, events["source"].to_numpy(), events["target"].to_numpy())
            for events in partitioned(self._files, count, number)
            if len(events)
        )


def _merged(table: pa.Table, source: Ints, target: Ints) -> dict[str, Events]:
    """By layer, one event for each key, sorted by source."""
    every = Events(
        source, target, *(table[name].to_numpy() for name in ("time", "weight", "count"))
    )
    layers, (codes,) = coded(table["layer"])
    merged = {}
    for code, name in enumerate(layers.to_pylist()):
        events = every.take(codes == code)
        # A server's node ids can be too large to share one key.
        events = events.take(np.lexsort((events.time, events.target, events.source)))
        runs = run_starts(events.source, events.target, events.time)
        sums = np.add.reduceat(events.weight, runs), np.add.reduceat(events.rows, runs)
        merged[name] = events.take(runs)._replace(weight=sums[0], rows=sums[1])
    return merged
