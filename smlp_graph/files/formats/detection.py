"""Tells a file's format, and opens it with that format's reader. A new format is added here."""

from collections.abc import Callable
from pathlib import PurePath

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.files.formats import delimited, graphs, research, tables
from smlp_graph.files.inputs import InputFile, is_workbook
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Sheet

FORMATS: dict[str, Callable[[InputFile, ReadOptions], Sheet | list[Sheet]]] = {
    "csv": delimited.read_delimited,
    "parquet": tables.read_parquet,
    "jsonl": tables.read_json_lines,
    "xlsx": tables.read_workbook,
    "graphml": graphs.read_xml_graph,
    "gexf": graphs.read_xml_graph,
    "mpx": research.read_mpx,
    "konect": research.read_konect,
    "edges": research.read_edges,
}
_OTHER_SUFFIXES = {"ndjson": "jsonl", "json": "jsonl", "xml": "graphml", "tsv": "csv"}
_FIRST_BYTES = {
    "parquet": (b"PAR1",),
    "graphml": (b"<?xml", b"<graphml", b"<gexf", b"<!DOCTYPE"),
    "jsonl": (b'{"', b'{ "'),
    "konect": (b"% sym", b"% asym", b"% bip"),
    "mpx": (b"#TYPE", b"#LAYERS", b"#ACTOR", b"#EDGES"),
}


def open_sheets(file: InputFile, options: ReadOptions) -> list[Sheet]:
    name = (options.file_format or _recognise(file)).lower()
    if (reader := FORMATS.get(_OTHER_SUFFIXES.get(name, name))) is None:
        raise unknown_name("--file-format", name, FORMATS)
    sheets = reader(file, options)
    return sheets if isinstance(sheets, list) else [sheets]


def _recognise(file: InputFile) -> str:
    head = file.head(256).removeprefix(b"\xef\xbb\xbf").lstrip()
    if is_workbook(file):
        return "xlsx"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.label} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    for name, beginnings in _FIRST_BYTES.items():
        if head.startswith(beginnings):
            return name
    suffix = PurePath(file.name).suffix[1:].lower()
    return suffix if suffix in FORMATS or suffix in _OTHER_SUFFIXES else "csv"
