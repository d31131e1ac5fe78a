"""The form that every format is brought to: columns of text, and the line each row came from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError
from smlp_graph.files.options import ReadOptions
from smlp_graph.graph.events import EXPORT_COLUMNS

CHUNK_ROWS = 100_000
#: Follows an end that is no longer part of its event.
OPEN_END = " (open)"
#: The column in which a format says whether each edge is `directed`, and the words for not.
DIRECTION, NO_DIRECTION = "edge direction", ("undirected", "mutual")

Record = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Rows:
    """Trimmed text. A cell past the end of a short row is null."""

    columns: list[pa.Array]
    lines: Ints
    #: By row, what made it unreadable, with the row's own cells.
    faults: dict[int, tuple[str, Sequence[str]]] = field(default_factory=dict)
    #: The columns that hold lists, written as JSON, and those with floats too large to be exact.
    nested: frozenset[int] = frozenset()
    rounded: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, kept: np.ndarray) -> "Rows":
        """An unreadable row stays too, so that it is reported."""
        kept = kept.copy()
        kept[list(self.faults)] = True
        places = np.cumsum(kept) - 1
        faults = {int(places[row]): fault for row, fault in self.faults.items()}
        columns = [column.filter(kept) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept], faults=faults)

    def cells(self, row: int) -> Sequence[str]:
        if row in self.faults:
            return self.faults[row][1]
        return [cell for column in self.columns if (cell := column[row].as_py()) is not None]


@dataclass
class Sheet:
    label: str
    #: The header, or None if there is none.
    names: list[str] | None
    #: Starts from the top at each call.
    chunks: Callable[[], Iterator[Rows]]
    #: What the format itself says about reading it.
    options: ReadOptions = field(default_factory=ReadOptions)
    row_noun: str = "line"
    #: What was worked out, for the user to check.
    notes: list[str] = field(default_factory=list)
    #: Properties by player id. Complete once `chunks` has been read.
    players: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: By player and property, each value with the time from which it holds.
    changes: dict[str, dict[str, list[tuple[str, str]]]] = field(default_factory=dict)
    #: Whether the format itself says that its column `end` is when an event ends.
    has_ends: bool = False

    @property
    def has_export_columns(self) -> bool:
        return tuple(self.names or ()) == EXPORT_COLUMNS

    def sound_chunks(self) -> Iterator[Rows]:
        """Those that have rows, for a reader that cannot set an unreadable row aside."""
        for rows in filter(len, self.chunks()):
            for row, (fault, _) in rows.faults.items():
                raise InputError(f"{self.label}, {self.row_noun} {rows.lines[row]}: {fault}.")
            yield rows


@dataclass(frozen=True)
class Header:
    label: str
    names: list[str]

    def repeats(self, columns: list[pa.Array], lines: Ints) -> np.ndarray:
        """Which rows are this header again, as where files were joined."""
        names = [name.lower() for name in self.names]
        spellings = {
            form(n) for n in self.names if n for form in (str, str.lower, str.upper, str.title)
        }
        last = max((place for place, name in enumerate(names) if name), default=0)
        found = as_flags(pc.is_in(columns[last], pa.array(spellings, pa.string())))
        for row in np.flatnonzero(found):
            cells = [(column[row].as_py() or "").lower() for column in columns]
            found[row] = cells == names
            if not found[row] and sorted(cells) == sorted(names):
                raise InputError(
                    f"{self.label}, line {lines[row]} is the header again, in another order. Load "
                    "the parts as separate files."
                )
        return found


def rows_from_lists(lists: pa.ListArray, lines: Ints, width: int, header: Header | None) -> Rows:
    """Spread lists of cells over `width` columns, dropping empty rows and repeated headers."""
    cells = pc.utf8_trim_whitespace(lists.flatten())
    offsets = lists.offsets.to_numpy()
    offsets = offsets - offsets[0]
    starts, stops = offsets[:-1], offsets[1:]
    filled = np.append(0, np.cumsum(pc.binary_length(cells).to_numpy() > 0))
    keep = filled[stops] > filled[starts]

    def column(place: int) -> pa.Array:
        return cells.take(pa.array(starts + place, mask=starts + place >= stops))

    columns = [column(place) for place in range(width)]
    if header:
        keep &= ~header.repeats(columns, lines)
    starts, stops = starts[keep], stops[keep]
    faults: dict[int, tuple[str, Sequence[str]]] = {}
    for row in np.flatnonzero(filled[stops] > filled[np.minimum(starts + width, stops)]):
        own = cells[starts[row] : stops[row]].to_pylist()
        faults[int(row)] = f"{len(own)} values where {width} were expected", own
    return Rows([column.filter(keep) for column in columns], lines[keep], faults)


def rows_from_records(
    records: Iterable[Record], width: int, header: Header | None = None
) -> Iterator[Rows]:
    remaining = iter(records)
    while chunk := list(islice(remaining, CHUNK_ROWS)):
        lines, cells = zip(*chunk, strict=True)
        yield rows_from_lists(
            pa.array(cells, pa.list_(pa.string())), np.array(lines), width, header
        )


def as_flags(booleans: pa.Array) -> np.ndarray:
    return np.array(booleans.fill_null(False).to_numpy(zero_copy_only=False))


def may_hold(cells: pa.Array, marks: bytes) -> bool:
    """False if no cell has any of the bytes. It is many times quicker than a search of each."""
    data = bytes(cells.buffers()[2] or b"")
    return any(mark in data for mark in marks)


def mapped(cells: pa.Array, function: Callable[[str], str | None]) -> pa.Array:
    encoded = cells.dictionary_encode()
    values = pa.array([function(text) for text in encoded.dictionary.to_pylist()], pa.string())
    return values.take(encoded.indices)
