"""Leaves out the rows that --where does not ask for."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.roles.columns import column_named
from smlp_graph.files.sheet import Rows, Sheet, as_flags


def meeting(conditions: list[str], sheet: Sheet, sample: Rows) -> Sheet:
    """A row must have one of the values asked of each column, and none of those after `!=`."""
    wanted: dict[tuple[int, bool], list[str]] = {}
    for condition in conditions:
        match = re.fullmatch(r"([^=]+?)(!?)==?(.*)", condition, re.DOTALL)
        if not match or match[1].endswith(("<", ">")):
            raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {condition!r}.")
        if (place := column_named(sheet, match[1].strip(), len(sample.columns), set())) < 0:
            raise InputError(f"--where {condition} names no column of {sheet.label}.")
        wanted.setdefault((place, bool(match[2])), []).append(match[3].strip())

    def chunks() -> Iterator[Rows]:
        for rows in sheet.chunks():
            kept = np.ones(len(rows), dtype=bool)
            for (place, is_negated), values in wanted.items():
                cells = _comparable(rows.columns[place].fill_null(""))
                kept &= as_flags(pc.is_in(cells, _comparable(pa.array(values)))) != is_negated
            yield rows.where(kept)

    notes = [*sheet.notes, f"only rows with {', '.join(conditions)}"]
    return replace(sheet, chunks=chunks, notes=notes)


def _comparable(cells: pa.Array) -> pa.Array:
    """One program's `True` and `1.0` are another's `true` and `1`."""
    return pc.replace_substring_regex(pc.utf8_lower(cells), r"^\+?(-?\d+)([.,]0{1,2})?$", r"\1")
