"""Sources whose values have types: Parquet, JSON Lines, workbooks and DataFrames."""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, time
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.formats.header import HEAD_ROWS, MAX_COLUMNS, find_layout, looks_like_header
from smlp_graph.files.inputs import InputFile, check_expansion
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.recipes import parse_recipe
from smlp_graph.files.sheet import CHUNK_ROWS, Record, Rows, Sheet, rows_from_records
from smlp_graph.files.values.text import TextFile
from smlp_graph.network.events import RECIPE_KEY


def read_frame(frame: pd.DataFrame, label: str = "the DataFrame") -> Sheet:
    def column(values: pd.Series) -> pa.Array:
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            array = pa.array([as_text(value) for value in values], pa.string())
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    def chunks() -> Iterator[Rows]:
        parts = (
            frame.iloc[start : start + CHUNK_ROWS] for start in range(0, len(frame), CHUNK_ROWS)
        )
        return _typed_rows([column(values) for _, values in part.items()] for part in parts)

    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    names = None if is_unnamed else [str(name) for name in frame.columns]
    return Sheet(label, names, chunks, row_noun="row")


def read_parquet(file: InputFile, options: ReadOptions) -> Sheet:
    def chunks() -> Iterator[Rows]:
        with _damage_reported(file, "Parquet"), pq.ParquetFile(file.path) as parquet:
            yield from _typed_rows(batch.columns for batch in parquet.iter_batches(CHUNK_ROWS))

    with _damage_reported(file, "Parquet"):
        schema = pq.read_schema(file.path)
        recipe = (schema.metadata or {}).get(RECIPE_KEY.encode(), b"").decode()
    embedded = parse_recipe(recipe, f"inside {file.label}").defaults
    return Sheet(file.label, schema.names, chunks, embedded, "row", ["Parquet"])


def read_json_lines(file: InputFile, options: ReadOptions) -> Sheet:
    text = TextFile(file, options.encoding)

    def objects() -> Iterator[tuple[int, str, dict[str, Any] | None]]:
        for number, line in text.lines():
            if line.strip():
                try:
                    # Numbers stay as written, so that a long id keeps its digits.
                    value = json.loads(line, parse_int=str, parse_float=str)
                    if "\\u" in line:
                        json.dumps(value, ensure_ascii=False).encode()
                except (ValueError, RecursionError):
                    value = None
                yield number, line, value if isinstance(value, dict) else None

    # A key that first appears late in the file is a column too.
    names = list(dict.fromkeys(key for _, _, value in objects() for key in value or ()))
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{file.label} has {len(names):,} keys; the limit is {MAX_COLUMNS:,}.")
    if not names and file.head(100).strip():
        raise InputError(f"{file.label} is not JSON Lines, which has one JSON object on each line.")

    def chunks() -> Iterator[Rows]:
        remaining = objects()
        while chunk := list(islice(remaining, CHUNK_ROWS)):
            cells = [
                [as_text((value or {}).get(n)).strip() for _, _, value in chunk] for n in names
            ]
            faults: dict[int, Any] = {
                row: ("not a JSON object", [line])
                for row, (_, line, value) in enumerate(chunk)
                if value is None
            }
            lines = np.array([number for number, _, _ in chunk])
            yield Rows([pa.array(column, pa.string()) for column in cells], lines, faults)

    return Sheet(file.label, names, chunks, notes=["JSON Lines"])


def read_workbook(file: InputFile, options: ReadOptions) -> list[Sheet]:
    """A sheet for each visible worksheet, less notes that stand beside a log."""
    import openpyxl

    @contextmanager
    def workbook() -> Iterator[Any]:
        with _damage_reported(file, "a workbook"), file.path.open("rb") as stream:
            with warnings.catch_warnings(action="ignore"):
                opened = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(opened):
                yield opened

    def records(title: str) -> Iterator[Record]:
        with workbook() as opened:
            # The size that a file declares for a worksheet can be too small.
            opened[title].reset_dimensions()
            for number, values in enumerate(opened[title].iter_rows(values_only=True), start=1):
                if any(value is not None for value in values):
                    yield number, [as_text(value) for value in values]

    def sheet(title: str) -> Sheet:
        label = f"{file.label}, sheet {title!r}"
        layout = find_layout(list(islice(records(title), HEAD_ROWS)), options, label)

        def chunks() -> Iterator[Rows]:
            body = (
                (n, [*cells, *[""] * layout.width])
                for n, cells in records(title)
                if n >= layout.first_line
            )
            return rows_from_records(body, layout.width, layout.names)

        return Sheet(label, layout.names, chunks, row_noun="row", notes=["workbook", *layout.notes])

    with _damage_reported(file, "a workbook"):
        check_expansion(file)
    with workbook() as opened:
        titles = [each.title for each in opened.worksheets if each.sheet_state == "visible"]
    sheets = [sheet(title) for title in titles]
    logs = [each for each in sheets if looks_like_header(each.names or [])] or sheets
    for each in sheets:
        if each not in logs and any(map(len, each.chunks())):
            log.warning("%s is not read: it has no header that names events.", each.label)
    return logs


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _typed_rows(batches: Iterable[list[pa.Array]]) -> Iterator[Rows]:
    first = 1
    for arrays in batches:
        columns = [pc.utf8_trim_whitespace(_text_array(array)).fill_null("") for array in arrays]
        if columns:
            filled = np.any([pc.binary_length(c).to_numpy() > 0 for c in columns], axis=0)
            yield Rows([c.filter(filled) for c in columns], first + np.flatnonzero(filled))
            first += len(filled)


def _text_array(array: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(array.type):
        array = pc.floor_temporal(
            array.cast(pa.timestamp(array.type.unit, array.type.tz and "UTC")), unit="microsecond"
        )
        array = array.cast(pa.timestamp("us", array.type.tz))
    try:
        # Ids that pandas has turned into floats are whole numbers still.
        return (array.cast(pa.int64()) if pa.types.is_floating(array.type) else array).cast(
            pa.string()
        )
    except pa.ArrowException:
        return pa.array([as_text(value) for value in array.to_pylist()], pa.string())


@contextmanager
def _damage_reported(file: InputFile, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # A damaged file can make these libraries raise nearly anything.
    except Exception as error:
        raise InputError(f"Cannot read {file.label} as {kind}: {error}") from error
