"""Adjacency matrices, in which a cell is the weight of a link from its row to its column."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.sheet import Rows, Sheet, as_flags

_NO_LINK = r"(?i)^([+-]?0*([.,]0*)?(e[+-]?0+)?|na|nan|false)$"


def as_matrix(sheet: Sheet, sample: Rows, is_declared: bool) -> Sheet | None:
    """A sheet of its links, if the rows are named as the columns are, or the user says so."""
    firsts = sample.columns[0].fill_null("")
    top = sheet.names or [column[0].as_py() or "" for column in sample.columns]
    skipped = 0 if sheet.names else 1
    # R leaves out the corner, so its names stand one place to the left.
    labels = top[:-1] if top[0] and not top[-1] else top[1:]
    if is_declared:
        if not all(labels):
            raise InputError(f"{sheet.label} is no matrix with a name for each row and column.")
    else:
        own = firsts[skipped : skipped + len(labels) + 1].to_pylist()
        if len(own) < 2 or not (sheet.names or "" in top):
            return None
        if not set(map(_unmangled, own)) <= set(map(_unmangled, labels)):
            return None
        own = [name for rows in sheet.chunks() for name in rows.columns[0].to_pylist()][skipped:]
        if not (found := _among(labels, own)):
            return None
        labels = found

    def chunks() -> Iterator[Rows]:
        skipping = skipped
        for rows in sheet.sound_chunks():
            cells = pa.concat_arrays(rows.columns[1:])
            is_link = ~as_flags(pc.match_substring_regex(cells, _NO_LINK))
            row, column = np.nonzero(is_link.reshape(len(labels), len(rows)).T)
            row, column, skipping = row[row >= skipping], column[row >= skipping], 0
            weights = cells.take(column * len(rows) + row)
            weights = pc.replace_substring_regex(weights, "(?i)^true$", "1")
            ends = rows.columns[0].take(row), pa.array(labels, pa.string()).take(column)
            yield Rows([*ends, weights], rows.lines[row])

    notes = [*sheet.notes, "a matrix, from rows to columns"]
    return replace(sheet, names=["source", "target", "weight"], chunks=chunks, notes=notes)


def _among(labels: list[str], names: list[str]) -> list[str] | None:
    """The row's name for each column's, if they are the same set."""
    if sorted(labels) == sorted(names) and len(set(names)) == len(names):
        return labels
    by_key = {_unmangled(name): name for name in names}
    if len(by_key) == len(names) and sorted(by_key) == sorted(map(_unmangled, labels)):
        return [by_key[_unmangled(label)] for label in labels]
    return None


def _unmangled(name: str | None) -> str:
    """R writes the column of `Ann Lee` as `Ann.Lee`, and that of `7` as `X7`."""
    return re.sub(r"\W", ".", re.sub(r"^X(?=[\d\W_])", "", name or ""))
