"""Files that come with events but hold none: names, and pairs to score."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.formats.detection import open_sheets
from smlp_graph.files.formats.tables import read_frame
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.columns import assign_roles
from smlp_graph.files.roles.contents import columns_in
from smlp_graph.files.sheet import Rows, Sheet, as_flags
from smlp_graph.files.sources.inputs import InputFile, find_inputs
from smlp_graph.files.spreadsheet import unescape_formulas
from smlp_graph.files.values.ids import rounded_ids
from smlp_graph.files.values.text import TextFile
from smlp_graph.graph.texts import arrow_texts


def read_names(file: InputFile) -> dict[str, str]:
    """Names by number, from lines of `name<TAB>number` or of `number name`."""
    lines = [line.strip() for _, line in TextFile(file).lines() if line.strip()]
    last = [re.fullmatch(r"(.+)\t(\d+)", line) for line in lines]
    if all(last):
        return {match[2]: match[1].strip() for match in last if match}
    first = (re.fullmatch(r"(\d+)\s+(.+)", line) for line in lines)
    # Further columns, such as coordinates, are not part of the name.
    has_more = bool(lines) and not lines[0][0].isdigit() and len(lines[0].split()) > 2
    return {m[1]: m[2].split()[0] if has_more else m[2] for m in first if m}


def read_pairs(
    source: str | PathLike[str] | pd.DataFrame | InputFile | Iterable[tuple[str, str]],
) -> tuple[pa.Array, pa.Array]:
    """Sources and targets."""
    if not isinstance(source, str | PathLike | pd.DataFrame | InputFile):
        given = list(source)
        # A table would cost more than scoring a few pairs does.
        if given and all(map(_is_plain_pair, given)):
            sources, targets = zip(*given, strict=True)
            return arrow_texts(sources), arrow_texts(targets)
        source = pd.DataFrame(given, columns=["source", "target"], dtype=object)
    pairs = {role: [arrow_texts([])] for role in ("source", "target")}
    for sheet, rows in table_rows(source, ReadOptions()):
        roles = assign_roles(
            sheet, columns_in(sheet, rows), "time=-,layer=-" if sheet.names else None
        )
        for role, ids in pairs.items():
            column = rows.columns[roles[role]].fill_null("")
            if roles[role] in rows.rounded:
                raise rounded_ids(sheet.label, max(column.to_pylist(), key=len))
            cells = column if isinstance(source, pd.DataFrame) else unescape_formulas(column)
            for line in rows.lines[as_flags(pc.equal(cells, ""))][:1]:
                raise InputError(f"{sheet.label}, {sheet.row_noun} {line}: the {role} is empty.")
            ids.append(cells.cast(pa.large_string()))
    return pa.concat_arrays(pairs["source"]), pa.concat_arrays(pairs["target"])


def _is_plain_pair(pair: object) -> bool:
    """Whether reading it as a row of a table would leave it as it is."""
    return (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(
            isinstance(end, str) and end.isprintable() and end == end.strip() != "" for end in pair
        )
    )


def table_rows(
    source: str | PathLike[str] | pd.DataFrame | InputFile, options: ReadOptions
) -> Iterator[tuple[Sheet, Rows]]:
    with ExitStack() as stack:
        if isinstance(source, pd.DataFrame):
            sheets = [read_frame(source, options)]
        elif isinstance(source, InputFile):
            sheets = open_sheets(source, options)
        else:
            scratch = stack.enter_context(TemporaryDirectory(prefix="smlp-"))
            files = find_inputs([str(source)], Path(scratch))
            sheets = [sheet for file in files for sheet in open_sheets(file, options)]
        for sheet in sheets:
            for rows in sheet.sound_chunks():
                yield sheet, rows
