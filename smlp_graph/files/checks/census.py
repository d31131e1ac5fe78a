"""Who is in a load: enough for the user to see a misreading, and warnings of the usual ones."""

import shlex
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.feedback import log
from smlp_graph.files.checks.direction import SAMPLED
from smlp_graph.files.sheet import as_flags
from smlp_graph.files.values.id_forms import PLACEHOLDERS
from smlp_graph.graph.timeline import Timeline

_SHOWN = 3
# Past this the rarest ids are forgotten, so that memory stays bounded.
_MOST_IDS = 3_000_000
_FEWEST_TO_MERGE = 2_500_000


class Census:
    def __init__(self) -> None:
        self._first: list[dict[str, Any]] = []
        self._sample: list[pa.Table] = []
        self._parts: list[pa.Table] = []
        self._events = self._loops = self._rows_in_parts = 0
        self._is_complete = True

    def add(self, events: pa.Table) -> None:
        self._first += events.slice(0, _SHOWN - len(self._first)).to_pylist()
        if self._events < SAMPLED:
            self._sample.append(events.slice(0, SAMPLED - self._events))
        sources, targets = events["source"], events["target"]
        self._events += len(events)
        self._loops += pc.sum(pc.equal(sources, targets)).as_py()
        ones = np.ones(len(events), np.int64)
        self._parts += [pa.table({"id": ids, "events": ones}) for ids in (sources, targets)]
        self._rows_in_parts += 2 * len(events)
        first = len(self._parts[0])
        if self._rows_in_parts - first > max(first, _FEWEST_TO_MERGE):
            merged = self._merged()
            if len(merged) > _MOST_IDS:
                merged = merged.take(np.argsort(-merged["events"].to_numpy())[: _MOST_IDS // 2])
                self._is_complete = False
            self._parts, self._rows_in_parts = [merged], len(merged)

    @cached_property
    def _players(self) -> pa.Table:
        return self._merged().combine_chunks()

    @property
    def sample(self) -> pd.DataFrame:
        return pa.concat_tables(self._sample).to_pandas()

    def has(self, ids: list[str]) -> np.ndarray:
        return as_flags(pc.is_in(pa.array(ids, pa.string()), self._players["id"].chunk(0)))

    def describe(self, timeline: Timeline) -> dict[str, str]:
        def shown(event: dict[str, Any]) -> str:
            time = "" if timeline.clock == "none" else f" at {timeline.show(event['time'])}"
            weight = f", weight {event['weight']:g}" * (event["weight"] != 1)
            return (
                f"{_id(event['source'])} → {_id(event['target'])}{time} ({event['layer']}{weight})"
            )

        players = self._players
        order = [("events", "descending"), ("id", "ascending")]
        busiest = players.take(pc.select_k_unstable(players, _SHOWN + 2, order)).to_pylist()
        return {
            "first": "; ".join(map(shown, self._first)),
            "players": f"{len(players):,}" if self._is_complete else f"over {_MOST_IDS:,}",
            "busiest": ", ".join(f"{_id(each['id'])} ({each['events']:,})" for each in busiest),
            "self-loops": f"{self._loops / self._events:.1%}",
        }

    def warn_of_loops(self) -> None:
        if self._loops > self._events / 2:
            log.warning(
                "%s of the events are self-loops, which are never analysed. Check the source and "
                "target in --columns.",
                f"{self._loops / self._events:.0%}",
            )

    def warn_of_placeholders(self) -> None:
        ids = self._players["id"]
        found = ids.filter(pc.is_in(pc.ascii_lower(ids), pa.array(PLACEHOLDERS))).to_pylist()
        if found:
            log.warning(
                "%s may stand for nobody, and will be a player like any other. --skip-placeholders "
                "leaves out all such ids, and --nobody %s only that one.",
                *(", ".join(f"'{each}'" for each in found), shlex.quote(found[0])),
            )

    def warn_of_twins(self) -> None:
        ids = self._players["id"].chunk(0)
        is_odd = pc.match_substring_regex(ids, r"[^ -~]|^0\d|^@|\.0$|  ")
        keys = pc.utf8_lower(pc.utf8_normalize(ids.filter(is_odd), "NFKC"))
        for pattern, kept in ((r"^@|\.0$|\p{Cf}", ""), (r"^0+(\d+)$", r"\1"), (" +", " ")):
            keys = pc.replace_substring_regex(keys, pattern, kept)
        keys = pc.replace_with_mask(pc.ascii_lower(ids), is_odd, keys)
        if keys == ids:
            return
        codes = keys.dictionary_encode().indices.to_numpy()
        if len(shared := np.flatnonzero(np.bincount(codes) > 1)):
            first, second, *_ = ids.filter(codes == shared[0]).to_pylist()
            log.warning(
                "%a and %a are read as two players, though they differ only in letter case or in "
                "how they are written%s. If they are one, correct the file.",
                *(first, second, f" (as do {len(shared) - 1:,} more)" * (len(shared) > 1)),
            )

    def _merged(self) -> pa.Table:
        groups = pa.concat_tables(self._parts).group_by("id", use_threads=False)
        return groups.aggregate([("events", "sum")]).rename_columns(["id", "events"])


def _id(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:60]}…")
