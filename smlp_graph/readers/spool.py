"""Holds checked events on disk, so that a load of any size needs only one partition in memory."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.arrays import pair_keys, run_starts
from smlp_graph.errors import InputError
from smlp_graph.events import MAX_LAYERS, Events, Partition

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

    def whole(self) -> Partition:
        return _merged(pa.concat_tables(map(_read, self._files)))

    def partitions(self) -> Iterator[Partition]:
        """Rows that share a key always meet in one partition, since they share a source."""
        count = min(-(-self.size // _ROWS_PER_PARTITION), _MOST_PARTITIONS)
        if count == 1:
            yield self.whole()
            return
        paths = [self._folder / f"partition-{number}" for number in range(count)]
        with ExitStack() as stack:
            schema = _read(self._files[0]).schema
            writers = [stack.enter_context(pa.ipc.new_file(str(path), schema)) for path in paths]
            for events in map(_read, self._files):
                sources = events["source"].combine_chunks().dictionary_encode()
                hashes = pd.util.hash_array(
                    sources.dictionary.to_numpy(zero_copy_only=False), categorize=False
                )
                home = (hashes % count)[sources.indices.to_numpy()]
                for number, writer in enumerate(writers):
                    writer.write_table(events.filter(home == number))
        for path in paths:
            if len(events := _read(path)):
                yield _merged(events)


def _read(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def _merged(table: pa.Table) -> Partition:
    ends = pa.chunked_array(table["source"].chunks + table["target"].chunks).cast(pa.large_string())
    players = ends.combine_chunks().dictionary_encode()
    source, target = players.indices.to_numpy().reshape(2, -1)
    every = Events(
        source, target, *(table[name].to_numpy() for name in ("time", "weight", "count"))
    )
    layers = pc.dictionary_encode(table["layer"].combine_chunks())
    codes = layers.indices.to_numpy()
    merged = {}
    for code, name in enumerate(layers.dictionary.to_pylist()):
        events = every.take(codes == code)
        events = events.take(np.lexsort((events.time, pair_keys(events.source, events.target))))
        runs = run_starts(events.source, events.target, events.time)
        sums = np.add.reduceat(events.weight, runs), np.add.reduceat(events.rows, runs)
        merged[name] = events.take(runs)._replace(weight=sums[0], rows=sums[1])
    return Partition(players.dictionary.to_pylist(), merged)
