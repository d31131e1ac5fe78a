"""Tables whose columns have types: Parquet, Feather, DataFrames and Arrow."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smlp_graph.errors import InputError
from smlp_graph.files.formats.nested import NESTED, Paths, as_text, columns_of, leaves
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.columns import named_columns
from smlp_graph.files.roles.names import role_of
from smlp_graph.files.sheet import CHUNK_ROWS, Rows, Sheet
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.sources.recipes import parse_recipe
from smlp_graph.graph.events import RECIPE_KEY

#: Some rows of each column. A column of objects or lists is a list.
_Batch = list[pa.Array | list[Any]]
# An unnamed square table no wider than this may be a list of events.
_MOST_ROLES = 4


def read_frame(frame: pd.DataFrame, options: ReadOptions, label: str = "the DataFrame") -> Sheet:
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    names, series = [str(name) for name in frame.columns], [own for _, own in frame.items()]
    is_square = len(frame) == len(names) > _MOST_ROLES * is_unnamed
    if options.file_format == "matrix" or (is_square and set(frame.index) == set(frame.columns)):
        names, series, is_unnamed = ["", *names], [frame.index.to_series(), *series], False
    elif not (is_unnamed or isinstance(frame.index, pd.RangeIndex)):
        claimed = set(map(role_of, names)) - {None}
        for level, name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            name = "time" if name is None and isinstance(values, pd.DatetimeIndex) else name
            if name is not None and str(name) not in names and role_of(str(name)) not in claimed:
                names, series = [*names, str(name)], [*series, values.to_series()]
    nested = [place for place, values in enumerate(series) if _is_nested(values)]

    def column(place: int, start: int) -> pa.Array | list[Any]:
        values = series[place].iloc[start : start + CHUNK_ROWS]
        if place in nested:
            return list(values)
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            array = pa.array([as_text(value) for value in values], pa.string())
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    def batches() -> Iterator[_Batch]:
        for start in range(0, len(frame), CHUNK_ROWS):
            yield [column(place, start) for place in range(len(series))]

    sheet = _typed_sheet(label, names, nested, batches, options)
    if len(frame) <= CHUNK_ROWS:
        # It is gone through twice, and a forecaster is given thousands of small ones.
        sheet = replace(sheet, chunks=list(sheet.chunks()).__iter__)
    return replace(sheet, names=None) if is_unnamed and not nested else sheet


def read_arrow(source: Any, options: ReadOptions) -> Sheet:
    """Whatever offers Arrow's stream, as the tables of Polars, DuckDB and PyArrow do."""
    table = pa.table(source)
    return _arrow_sheet(
        "the DataFrame", table.schema, lambda: table.to_batches(CHUNK_ROWS), options
    )


def read_parquet(file: InputFile, options: ReadOptions) -> Sheet:
    def batches() -> Iterator[pa.RecordBatch]:
        with pq.ParquetFile(file.path) as parquet:
            yield from parquet.iter_batches(CHUNK_ROWS)

    return _arrow_file(file, "Parquet", lambda: pq.read_schema(file.path), batches, options)


def read_feather(file: InputFile, options: ReadOptions) -> Sheet:
    def batches() -> Iterator[pa.RecordBatch]:
        with pa.OSFile(str(file.path)) as stream, pa.ipc.open_file(stream) as reader:
            for place in range(reader.num_record_batches):
                batch = reader.get_batch(place)
                # Arrow trusts the offsets in its own format.
                batch.validate(full=True)
                yield from pa.table(batch).to_batches(CHUNK_ROWS)

    def schema() -> pa.Schema:
        with pa.OSFile(str(file.path)) as stream:
            return pa.ipc.open_file(stream).schema

    return _arrow_file(file, "Feather", schema, batches, options)


def _arrow_file(
    file: InputFile,
    kind: str,
    read_schema: Callable[[], pa.Schema],
    batches: Callable[[], Iterable[pa.RecordBatch]],
    options: ReadOptions,
) -> Sheet:
    def chunks() -> Iterator[Rows]:
        with damage_reported(file, kind):
            yield from sheet.chunks()

    with damage_reported(file, kind):
        schema = read_schema()
        recipe = (schema.metadata or {}).get(RECIPE_KEY.encode(), b"").decode()
        sheet = _arrow_sheet(file.label, schema, batches, options)
    embedded = parse_recipe(recipe, f"inside {file.label}").defaults
    return replace(sheet, chunks=chunks, options=embedded, notes=[kind])


def _is_nested(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.ArrowDtype):
        return bool(pa.types.is_nested(values.dtype.pyarrow_dtype))
    is_mixed = values.dtype == object and pd.api.types.infer_dtype(values).startswith("mixed")
    return is_mixed and any(isinstance(value, NESTED) for value in values)


def _arrow_sheet(
    label: str,
    schema: pa.Schema,
    batches: Callable[[], Iterable[pa.RecordBatch]],
    options: ReadOptions,
) -> Sheet:
    nested = [place for place, kind in enumerate(schema.types) if pa.types.is_nested(kind)]

    def converted() -> Iterator[_Batch]:
        for batch in batches():
            yield [
                own.to_pylist(maps_as_pydicts="lossy") if place in nested else own
                for place, own in enumerate(batch.columns)
            ]

    return _typed_sheet(label, schema.names, nested, converted, options)


def _typed_sheet(
    label: str,
    names: list[str],
    nested: list[int],
    batches: Callable[[], Iterator[_Batch]],
    options: ReadOptions,
) -> Sheet:
    def records(place: int, values: Iterable[Any]) -> list[dict[str, Any]]:
        return [leaves({names[place]: value}) for value in values]

    paths = {place: Paths(named_columns(options.columns)) for place in nested}
    for batch in batches() if nested else ():
        for place, own in paths.items():
            for flat in records(place, batch[place]):
                own.add(flat)
    spread = [paths[p].names() if p in paths else [name] for p, name in enumerate(names)]

    def chunks() -> Iterator[Rows]:
        first = 1
        for batch in filter(None, batches()):
            columns: list[pa.Array] = []
            lists, rounded = set(), set()
            for place, values in enumerate(batch):
                if isinstance(values, list):
                    flats = records(place, values)
                    for cells, has_lists in (columns_of(flats, name) for name in spread[place]):
                        lists |= {len(columns)} if has_lists else set()
                        columns.append(cells)
                else:
                    rounded |= {len(columns)} if _is_rounded(values) else set()
                    columns.append(pc.utf8_trim_whitespace(_text_array(values)).fill_null(""))
            filled = np.any([pc.binary_length(c).to_numpy() > 0 for c in columns], axis=0)
            columns, lines = [c.filter(filled) for c in columns], first + np.flatnonzero(filled)
            yield Rows(columns, lines, {}, frozenset(lists), frozenset(rounded))
            first += len(filled)

    return Sheet(label, [name for own in spread for name in own], chunks, row_noun="row")


def _is_rounded(array: pa.Array) -> bool:
    """Whether it has floats so large that neighbouring whole numbers share one."""
    values = array.dictionary if pa.types.is_dictionary(array.type) else array
    if not pa.types.is_floating(values.type):
        return False
    numbers = values.to_numpy(zero_copy_only=False)
    return bool((np.abs(numbers) >= 2.0 ** (np.finfo(numbers.dtype).nmant + 1)).any())


def _text_array(array: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(array.type):
        # Without its zone, since PyArrow may have no database of those, as on Windows before 24.
        floored = pc.floor_temporal(array.cast(pa.timestamp(array.type.unit)), unit="microsecond")
        array = floored.cast(pa.timestamp("us", array.type.tz))
    try:
        # Ids that pandas has turned into floats are whole numbers still.
        return (array.cast(pa.int64()) if pa.types.is_floating(array.type) else array).cast(
            pa.string()
        )
    except pa.ArrowException:
        return pa.array([as_text(value) for value in array.to_pylist()], pa.string())


@contextmanager
def damage_reported(file: InputFile, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # A damaged file can make these libraries raise nearly anything.
    except Exception as error:
        raise InputError(f"Cannot read {file.label} as {kind}: {error}") from error
