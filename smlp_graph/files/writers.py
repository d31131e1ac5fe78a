"""Writes tables as CSV, Parquet or GraphML."""

import functools
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.files.spreadsheet import escape_formulas
from smlp_graph.graph.events import RECIPE_KEY
from smlp_graph.graph.names import printable
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline

FILE_FORMATS = ("csv", "parquet", "graphml")

_ROWS_AT_ONCE = 25_000
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def recipe_for(
    timeline: Timeline, declared_hostile: frozenset[str] | None, schema: GraphSchema
) -> str:
    """The recipe with which exported events load back to the same network."""
    settings: dict[str, object] = {}
    if timeline.clock != "none":
        settings["snapshot"] = timeline.show_width()
        settings["origin"] = timeline.show(timeline.origin)
        settings["time_format"] = "steps" if timeline.clock == "steps" else "iso"
    if declared_hostile is not None:
        settings["hostile"] = sorted(declared_hostile)
    declared = {
        "timezone": timeline.zone,
        "undirected": schema.undirected,
        "directed": sorted(schema.is_directed.keys() - set(schema.undirected)),
        "prefixed_kinds": schema.prefixed,
        "kind_property": schema.kind_property,
        "negative_layers": schema.negative_layers,
    }
    settings |= {key: value for key, value in declared.items() if value}
    # JSON's strings and lists are valid TOML.
    toml = functools.partial(json.dumps, ensure_ascii=False)
    lines = [f"{key} = {toml(value)}" for key, value in settings.items()]
    lines += [f"layer_kinds.{toml(n)} = {toml(','.join(own))}" for n, own in schema.kinds.items()]
    return "".join(f"{line}\n" for line in lines)


def choose_format(path: Path, file_format: str | None) -> str:
    name = (file_format or path.suffix[1:]).lower()
    if name not in FILE_FORMATS:
        raise InputError(f"{unknown_name('export format', name, FILE_FORMATS)} See --format.")
    return name


def write_table(table: pd.DataFrame, path: Path, file_format: str, recipe: str | None) -> None:
    with replacing(path) as partial:
        if file_format == "parquet":
            arrow = pa.Table.from_pandas(table, preserve_index=False)
            pq.write_table(arrow.replace_schema_metadata({RECIPE_KEY: recipe or ""}), partial)
            return
        with partial.open("w", encoding="utf-8", newline="") as stream:
            if file_format == "graphml":
                stream.writelines(_graphml(table, recipe))
                return
            write_csv(table, stream)
        if recipe is not None:
            Path(f"{path}.toml").write_text(
                f"# `smlp load` reads this with the file beside it.\n{recipe}", encoding="utf-8"
            )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write that takes the place of `path` only once it is complete."""
    partial = path.parent / f".{path.name}.{uuid4().hex[:8]}.part"
    try:
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_csv(table: pd.DataFrame, stream: IO[str]) -> None:
    """A terminal gets control characters spelt out. A file or a pipe gets the text as it is."""

    def safe(values: pd.Series) -> pd.Series:
        text = _safe_text(values)
        if stream.isatty():
            return text.map(printable, na_action="ignore").astype(text.dtype)
        return text

    names = safe(pd.Series(table.columns, dtype=object)).tolist()
    for number, part in enumerate(_parts(table)):
        text = {name: safe(values) for name, values in part.select_dtypes(exclude="number").items()}
        # The csv module quotes a carriage return only if it is part of the line end.
        has_return = any(values.str.contains("\r").any() for values in text.values())
        line_end = "\r\n" if has_return else "\n"
        part.assign(**text).to_csv(
            stream, header=not number and names, index=False, lineterminator=line_end
        )


def _safe_text(values: pd.Series) -> pd.Series:
    if values.dtype == object:
        values = values.map(_as_text, na_action="ignore")
    text = escape_formulas(pa.array(values.astype("string[pyarrow]"), pa.string()))
    return pd.Series(text, values.index, dtype="string[pyarrow]")


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _parts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The table in pieces, with times as ISO 8601 and truth values in lower case."""
    for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        part = table.iloc[start : start + _ROWS_AT_ONCE].copy()
        for name, values in list(part.items()):
            if pd.api.types.is_bool_dtype(values):
                part[name] = values.map({True: "true", False: "false"})
            elif pd.api.types.is_datetime64_any_dtype(values):
                text = np.datetime_as_string(values.to_numpy("datetime64[us]"), timezone="UTC")
                part[name] = pd.Series(text, part.index, dtype="string").str.replace(
                    ".000000Z", "Z"
                )
        yield part


def _graphml(table: pd.DataFrame, recipe: str | None) -> Iterator[str]:
    if "source" not in table:
        raise InputError("GraphML holds events or predictions. Export players as CSV or Parquet.")
    names = [name for name in table.columns if name not in ("source", "target")]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield f'<key id="{RECIPE_KEY}" for="graph" attr.name="{RECIPE_KEY}" attr.type="string"/>\n'
    for name in names:
        kind = {"i": "long", "f": "double", "b": "boolean"}.get(table[name].dtype.kind, "string")
        yield f'<key id="{name}" for="edge" attr.name="{name}" attr.type="{kind}"/>\n'
    yield (
        f'<graph edgedefault="directed">\n<data key="{RECIPE_KEY}">{escape(recipe or "")}</data>\n'
    )
    for player in pd.concat([table["source"], table["target"]]).unique():
        yield f"<node id={quoteattr(_xml_text(player))}/>\n"
    for part in _parts(table[["source", "target", *names]]):
        for source, target, *values in part.to_numpy(object, na_value=None).tolist():
            data = (
                f'<data key="{name}">{escape(_xml_text(str(value)), {chr(13): "&#13;"})}</data>'
                for name, value in zip(names, values, strict=True)
                if value is not None
            )
            yield (
                f"<edge source={quoteattr(source)} "
                f"target={quoteattr(target)}>{''.join(data)}</edge>\n"
            )
    yield "</graph>\n</graphml>\n"


def _xml_text(text: str) -> str:
    if _NOT_IN_XML.search(text):
        raise InputError(
            f"{text!r} has a character that XML cannot hold. Export as CSV or Parquet."
        )
    return text
