"""Events that last, which count once in each snapshot that they reach."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from smlp_graph.compute.arrays import Ints, position_in_run
from smlp_graph.errors import InputError
from smlp_graph.files.rows.ends import repeated
from smlp_graph.files.staging.partitions import read_table, write_table
from smlp_graph.files.staging.spool import Spool
from smlp_graph.graph.timeline import Timeline

MAX_ADDED_EVENTS = 20_000_000
#: The end of an event that still lasts.
ONGOING = np.iinfo(np.int64).max


class Spans:
    """Holds them until the snapshots are chosen. Their first events are in the spool already."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._parts: list[tuple[Path, int]] = []

    def add(self, events: pa.Table, ends: Ints, file: int) -> None:
        lasts = ends > events["time"].to_numpy()
        if lasts.any():
            path = self._folder / f"spans-{len(self._parts)}.arrow"
            write_table(events.append_column("end", pa.array(ends)).filter(lasts), path)
            self._parts.append((path, file))

    def spread(self, timeline: Timeline, last_time: int, spool: Spool) -> None:
        """Add an event at the start of each later snapshot."""

        def reach(events: pa.Table) -> tuple[Ints, Ints]:
            first = timeline.indexes(events["time"].to_numpy())
            return first, timeline.indexes(np.minimum(events["end"].to_numpy(), last_time)) - first

        added = sum(int(reach(read_table(path))[1].sum()) for path, _ in self._parts)
        if added > MAX_ADDED_EVENTS:
            raise InputError(
                f"The events that last would become {added:,} more, one in each snapshot; the "
                f"limit is {MAX_ADDED_EVENTS:,}. Give a wider --snapshot, or --columns end=- to "
                "keep only their starts."
            )
        while self._parts:
            path, file = self._parts.pop()
            events = read_table(path)
            first, further = reach(events)
            for rows in repeated(further):
                times = timeline.starts(first[rows] + 1 + position_in_run(rows))
                later = events.drop_columns("end").take(rows)
                place = later.column_names.index("time")
                spool.add(later.set_column(place, "time", pa.array(times)), file)
