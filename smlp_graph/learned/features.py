"""What the learned ranker knows about a pair.

A feature is named `topic.slot.measure`. The slot is `own` (the target layer), `n0` or `n1` (its
neighbours) or `all`, so one model can serve layers that have different neighbours.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, numbered, ratio
from smlp_graph.compute.kernels import positions
from smlp_graph.compute.threads import in_slices, kernel
from smlp_graph.learned.context import Context, transfer_at
from smlp_graph.learned.embedding import Embedding
from smlp_graph.learned.paths import path_sums
from smlp_graph.learned.records import (
    PAIR_COLUMNS,
    PAIR_IF_UNLINKED,
    Record,
    records_at,
    saturate,
)
from smlp_graph.paper.cut import Cut, Question

_OWN_ACTIVITY = (
    *("now", "latest", "fast", "slow", "lasting", "weight", "age", "partners"),
    *("new_fast", "new_slow", "novelty_fast", "novelty_lasting", "broadcasts", "broadcast_age"),
)
_OTHER_ACTIVITY = ("latest", "slow", "age")
_ALL_ACTIVITY = ("now", "latest", "fast", "lasting", "age", "new_fast")
_OTHER_PAIR_COLUMNS = ("links", "age", "slow")
_ALL_PAIR_COLUMNS = ("links", "age", "fast", "lasting")
_MI_KINDS = ("normal", "core", "global")
MI_FLOOR = -99.0

Block = tuple[list[str], Floats, Ints]


class Features:
    """The features of one layer at one cut."""

    def __init__(self, cut: Cut, context: Context) -> None:
        self._cut, self.context = cut, context
        self._records = records = records_at(cut)
        others = {f"n{i}": records.layer(layer) for i, layer in enumerate(context.neighbours)}
        self._own = records.layer(context.layer)
        self._slots = {"own": self._own, **others, "all": records.every}
        self._ends = {end: self._player_columns(end) for end in ("source", "target")}
        self._pairs = {slot: self._pair_table(slot) for slot in self._slots}
        self._transfer = _with_blank_row(transfer_at(cut).towards(context.layer), (0, 0))
        self._set_up_paths()
        self._embeddings = {
            "own": Embedding(records.matrix(records.closeness(self._own, "lasting"))),
            "all": cut.remember(("embedding",), lambda: Embedding(records.contacts)),
        }
        nobody = np.zeros(0, dtype=np.int32)
        self.names = [name for names, _, _ in self._blocks(nobody, nobody) for name in names]

    def of(self, sources: Ints, targets: Ints) -> Floats:
        """A row for each pair, with the columns in `names`."""
        matrix = np.empty((len(sources), len(self.names)), dtype=np.float32)
        blocks = list(self._blocks(sources, targets))

        def assemble(part: slice) -> None:
            # A few rows at a time stay in the processor's cache until all blocks are in.
            for start in range(part.start, part.stop, 4096):
                few, column = slice(start, min(start + 4096, part.stop)), 0
                for names, table, rows in blocks:
                    _copy_rows(table, rows[few], matrix[few], column)
                    column += len(names)

        in_slices(assemble, len(sources))
        return matrix

    def _blocks(self, xs: Ints, ys: Ints) -> Iterator[Block]:
        """Column names, a table, and the row of the table that each pair takes."""
        xs, ys, each = xs.astype(np.int32), ys.astype(np.int32), np.arange(len(xs), dtype=np.int32)
        yield _of_players(self._ends["source"], xs)
        yield _of_players(self._ends["target"], ys)
        # A pair that never met has the entry -1, which picks the blank last row of a table.
        entry = positions(self._records.contacts, xs, ys).astype(np.int32)
        mirrored = np.where(entry < 0, entry, self._records.mirror[entry])
        for slot, (columns, table, row_of_entry) in self._pairs.items():
            yield [f"pair.{slot}.{c}" for c in columns], table, row_of_entry[entry]
            yield [f"reverse.{slot}.{c}" for c in columns], table, row_of_entry[mirrored]
        yield ["pair.all.transfer_fast", "pair.all.transfer_lasting"], self._transfer, entry
        paths = path_sums(self._records.contacts, self._channels, self._routes, xs, ys)
        yield self._route_names, paths, each
        for slot, embedding in self._embeddings.items():
            yield [f"place.{slot}.cosine", f"place.{slot}.link"], embedding.similarity(xs, ys), each
        derived = self._shares(xs, ys, entry, paths) | self._information(xs, ys)
        yield list(derived), np.stack(list(derived.values()), axis=1, dtype=np.float32), each
        yield *self._layer_table(), np.zeros_like(each)

    def _player_columns(self, topic: str) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        role = "out" if topic == "source" else "in"
        for (slot, record), end in product(self._slots.items(), ("out", "in")):
            measures: tuple[str, ...] = _OTHER_ACTIVITY
            if slot == "own" and end == role:
                measures = _OWN_ACTIVITY
            elif slot in ("own", "all"):
                measures = _ALL_ACTIVITY
            columns |= {f"{topic}.{slot}.{end}_{m}": record.activity(end, m) for m in measures}
        history = self._cut.history
        columns[f"{topic}.all.seniority"] = history.snapshots - history.player_arrival
        return columns

    def _pair_table(self, slot: str) -> tuple[tuple[str, ...], Floats, Ints]:
        record = self._slots[slot]
        columns = {"own": PAIR_COLUMNS, "all": _ALL_PAIR_COLUMNS}.get(slot, _OTHER_PAIR_COLUMNS)
        blank = tuple(PAIR_IF_UNLINKED[PAIR_COLUMNS.index(column)] for column in columns)
        row_of_entry = np.full(len(self._records.keys) + 1, -1, dtype=np.int32)
        row_of_entry[self._records.entries_of(record)] = np.arange(len(record.source))
        return columns, _with_blank_row([record.pair(c) for c in columns], blank), row_of_entry

    def _set_up_paths(self) -> None:
        records = self._records
        sent = saturate(records.spread(self._own, "slow"))
        channels = {slot: records.closeness(record) for slot, record in self._slots.items()}
        channels |= {"all": records.contacts.data, "out": sent, "in": sent[records.mirror]}
        channels["lately"] = records.closeness(records.every, "fast")
        told = saturate(records.spread(self._own, "broadcasts"))
        channels["told"] = told + told[records.mirror]
        self._channels = np.empty((len(records.keys), len(channels)), dtype=np.float32)
        for place, (name, values) in enumerate(channels.items()):
            # As in resource allocation, a go-between counts for less the busier they are.
            busy = np.bincount(records.target, values, records.history.known)
            self._channels[:, place] = values / np.sqrt(busy + (name != "all"))[records.target]
        layers = [slot for slot in self._slots if slot != "all"]
        routes = {f"paths.{a}-{b}.sum": (a, b) for a, b in product(layers, repeat=2)}
        routes |= {f"paths.own-own.{a}_{b}": (a, b) for a, b in product(("out", "in"), repeat=2)}
        routes |= {"paths.all-own.onward": ("all", "in"), "paths.own-all.onward": ("out", "all")}
        routes |= {"paths.own-own.told": ("told", "told")}
        routes |= {
            "paths.all-all.lately": ("lately", "lately"),
            "paths.all-all.sum": ("all", "all"),
        }
        self._routes = np.array([[list(channels).index(c) for c in r] for r in routes.values()])
        self._route_names = [*routes, "paths.all-all.count"]
        self._contact_strength = records.contacts.sum(axis=1)

    def _shares(self, xs: Ints, ys: Ints, entry: Ints, paths: Floats) -> dict[str, Floats]:
        """Ratios, which trees could only approximate in many steps."""
        shares = {}
        for slot, speed in (("own", "fast"), ("own", "lasting"), ("all", "lasting")):
            record: Record = self._slots[slot]
            columns, table, row_of_entry = self._pairs[slot]
            links = table[row_of_entry[entry], columns.index(speed)]
            shares[f"pair.{slot}.of_out_{speed}"] = links / (
                record.activity("out", speed)[xs] + 0.1
            )
            shares[f"pair.{slot}.of_in_{speed}"] = links / (record.activity("in", speed)[ys] + 0.1)
        columns, table, row_of_entry = self._pairs["own"]
        own = table[row_of_entry[entry]]
        first_age, age = own[:, columns.index("first_age")], own[:, columns.index("age")]
        shares["pair.own.regularity"] = own[:, columns.index("links")] / (first_age + 1)
        shares["pair.own.behind_source"] = age - self._own.activity("out", "age")[xs]
        shares["pair.own.behind_target"] = age - self._own.activity("in", "age")[ys]
        broadcast_age = own[:, columns.index("broadcast_age")]
        for topic, end, players in (("source", "out", xs), ("target", "in", ys)):
            shares[f"pair.own.behind_{topic}_broadcast"] = (
                broadcast_age - self._own.activity(end, "broadcast_age")[players]
            )
        walks = paths[:, self._route_names.index("paths.all-all.sum")]
        shares["paths.all-all.from_source"] = ratio(walks, self._contact_strength[xs])
        shares["paths.all-all.from_target"] = ratio(walks, self._contact_strength[ys])
        return shares

    def _information(self, xs: Ints, ys: Ints) -> dict[str, Floats]:
        question = Question(self._cut, self.context.layer, xs, ys)
        return {
            f"mi.own.{kind}": np.maximum(question.mutual_information(kind), MI_FLOOR)
            for kind in _MI_KINDS
        }

    def _layer_table(self) -> tuple[list[str], Floats]:
        own = self._own
        pairs, links = max(len(own.source), 1), max(own.link_count, 1)
        answered = self._pairs["own"][2][self._records.mirror[self._records.entries_of(own)]] >= 0
        columns = {
            "layer.own.share": own.link_count / self._records.every.link_count,
            "layer.own.repeats": 1 - pairs / links,
            "layer.own.reciprocity": answered.sum() / pairs,
            **{f"layer.n{i}.sign": sign for i, sign in enumerate(self.context.signs)},
        }
        return list(columns), np.array([list(columns.values())], dtype=np.float32)


def _of_players(columns: dict[str, np.ndarray], players: Ints) -> Block:
    """The table has only the players asked about: one of everybody could take gigabytes."""
    asked, rows = numbered(players)
    table = np.array([column[asked] for column in columns.values()], dtype=np.float32)
    return list(columns), np.ascontiguousarray(table.T), rows


def _with_blank_row(columns: list[Floats], blank: tuple[float, ...]) -> Floats:
    table = np.empty((len(columns[0]) + 1, len(columns)), dtype=np.float32)
    for place, column in enumerate(columns):
        table[:-1, place] = column
    table[-1] = blank
    return table


@kernel
def _copy_rows(table: Floats, rows: Ints, matrix: Floats, first_column: int) -> None:
    for pair in range(len(rows)):
        source, destination = table[rows[pair]], matrix[pair, first_column:]
        for column in range(len(source)):
            destination[column] = source[column]
