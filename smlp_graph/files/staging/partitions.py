"""Numbers the players of any amount of events, and sorts the events into parts that fit in memory.

It is a hash join on disk. Each id has one home, so a player is numbered once however many events
mention them, and all the events of a source meet in one part.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints, distinct, numbered, pair_keys, split_keys
from smlp_graph.feedback import step
from smlp_graph.graph.events import Roster

#: Gives each player of a roster a number that no other player has.
Numbering = Callable[[Roster], Ints]

_NUMBER = np.dtype(np.int64)


def partitioned(chunks: list[Path], homes: int, number: Numbering) -> Iterator[pa.Table]:
    """The events of the files, a part for each home, with numbers as sources and targets.

    All players are numbered before this returns. Working files go beside the chunks.
    """
    folder = chunks[0].parent
    number_files = [folder / f"numbers-{home}" for home in range(homes)]
    # [chunk, home]: how many of the chunk's mentions went to the home.
    sizes = np.zeros((len(chunks), homes), dtype=np.int64)

    def mentions_by_home(place: int) -> list[pa.Table]:
        by_home, mention_of_end = _mentions(read_table(chunks[place]), homes)
        np.save(folder / f"ends-{place}.npy", mention_of_end)
        sizes[place] = [len(mentions) for mentions in by_home]
        return by_home

    with step("Adding players", homes if homes > 1 else None) as advance:
        gathered = _regrouped(map(mentions_by_home, range(len(chunks))), folder)
        for file, mentions in zip(number_files, gathered, strict=True):
            _numbers_of(mentions, number).tofile(file)
            advance(1)
    offsets = (np.cumsum(sizes, axis=0) - sizes) * _NUMBER.itemsize

    def events_by_home(place: int) -> list[pa.Table]:
        stretches = zip(number_files, sizes[place], offsets[place], strict=True)
        numbers = np.concatenate([np.fromfile(f, _NUMBER, n, offset=at) for f, n, at in stretches])
        sources, targets = np.load(folder / f"ends-{place}.npy")
        events = read_table(chunks[place]).drop_columns(["source", "target"])
        events = events.append_column("source", pa.array(numbers[sources]))
        events = events.append_column("target", pa.array(numbers[targets]))
        home_of_mention = np.repeat(np.arange(homes), sizes[place])
        return _split(events, home_of_mention[sources], homes)[0]

    return _regrouped(map(events_by_home, range(len(chunks))), folder)


def read_table(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def write_table(table: pa.Table, path: Path) -> None:
    with pa.ipc.new_file(str(path), table.schema) as writer:
        writer.write_table(table)


def coded(*columns: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """The distinct texts, and a row for each column that holds its cells' places among them."""
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks])
    encoded = cells.cast(pa.large_string()).combine_chunks().dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy().reshape(len(columns), -1)


def _mentions(events: pa.Table, homes: int) -> tuple[list[pa.Table], Ints]:
    """The distinct (id, layer) by home, and the place among them of each source and target."""
    (ids, ends), (layers, layer) = coded(events["source"], events["target"]), coded(events["layer"])
    keys, mention = numbered(pair_keys(layer, ends).ravel())
    layer, player = split_keys(keys)
    hashes = pd.util.hash_array(ids.to_numpy(zero_copy_only=False), categorize=False)
    texts = {"id": ids.take(player), "layer": layers.take(layer)}
    table = pa.table({name: column.cast(pa.string()) for name, column in texts.items()})
    by_home, order = _split(table, (hashes % homes).astype(np.int64)[player], homes)
    return by_home, np.argsort(order).astype(np.int32)[mention].reshape(2, -1)


def _numbers_of(mentions: pa.Table, number: Numbering) -> Ints:
    if not len(mentions):
        return np.zeros(0, _NUMBER)
    (ids, (player,)), (layers, (layer,)) = coded(mentions["id"]), coded(mentions["layer"])
    # An index takes keys fastest in their order.
    order = pc.sort_indices(ids).to_numpy()
    player = np.argsort(order)[player]
    in_layer, members = split_keys(distinct(pair_keys(layer, player)))
    by_layer = np.split(members, np.searchsorted(in_layer, np.arange(1, len(layers))))
    roster = Roster(
        ids.take(order).to_pylist(), dict(zip(layers.to_pylist(), by_layer, strict=True))
    )
    return number(roster).astype(_NUMBER)[player]


def _split(table: pa.Table, home: Ints, homes: int) -> tuple[list[pa.Table], Ints]:
    """Each home's rows, and the order in which that puts all rows."""
    order = np.argsort(home.astype(np.int16), kind="stable")
    in_order, bounds = table.take(order), np.searchsorted(home[order], np.arange(homes + 1))
    return [in_order[start:stop] for start, stop in pairwise(bounds)], order


def _regrouped(pieces: Iterable[list[pa.Table]], folder: Path) -> Iterator[pa.Table]:
    """All the pieces' first tables as one, then all their second tables, and so on."""
    paths: list[Path] = []
    with ExitStack() as stack:
        for piece in pieces:
            if not paths:
                paths = [folder / f"home-{home}" for home in range(len(piece))]
                files = (pa.ipc.new_file(str(path), piece[0].schema) for path in paths)
                writers = list(map(stack.enter_context, files))
            for writer, table in zip(writers, piece, strict=True):
                writer.write_table(table)
    for path in paths:
        yield read_table(path)
        path.unlink()
