"""Tells a file's format, and opens it with that format's reader. A new format is added here."""

import re
from collections.abc import Callable
from pathlib import PurePath

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.files.formats import delimited, graphs, json_records, research, tables, workbook
from smlp_graph.files.formats.apoc import without_nodes
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Sheet
from smlp_graph.files.sources.inputs import InputFile, is_workbook

FORMATS: dict[str, Callable[[InputFile, ReadOptions], Sheet | list[Sheet]]] = {
    "csv": delimited.read_delimited,
    "parquet": tables.read_parquet,
    "feather": tables.read_feather,
    "networkx": json_records.read_networkx_edges,
    "json": json_records.read_json,
    "jsonl": json_records.read_json,
    "xlsx": workbook.read_workbook,
    "graphml": graphs.read_xml_graph,
    "gexf": graphs.read_xml_graph,
    "mpx": research.read_mpx,
    "konect": research.read_konect,
    "edges": research.read_edges,
}
_OTHER_SUFFIXES = {"ndjson": "jsonl", "xml": "graphml", "tsv": "csv"}
_FIRST_BYTES = {
    "parquet": (b"PAR1",),
    "feather": (b"ARROW1",),
    "graphml": (b"<?xml", b"<graphml", b"<gexf", b"<!DOCTYPE"),
    "konect": (b"% sym", b"% asym", b"% bip"),
    "mpx": (b"#TYPE", b"#LAYERS", b"#ACTOR", b"#EDGES"),
}

# Formats that are not read. Some would pass for a table, so each is refused by name.
_TABLE, _GRAPH = "CSV or Parquet", "GraphML or a table of edges"
_FOREIGN_BY_FIRST_BYTES = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted workbook", ".xlsx or CSV"),
    (rb"(?s)PK\x03\x04.{26}mimetype", "an OpenDocument file", ".xlsx or CSV"),
    (rb"\x80[\x02-\x05]", "a pickle", _TABLE),
    (rb"(RDX\d\n)?X\n\0\0\0", "R's own data file", _TABLE),
    (rb"SQLite format 3|(?s:.{8}DUCK.)\0\0", "a database", _TABLE),
    (rb"(?i)\*(vertices|network)\b", "a Pajek file", _GRAPH),
    (rb'(Creator ".*\s+)?(Version .*\s+)?graph\s*\[', "a GML file", _GRAPH),
    (rb"(/\*.*\s+)?(strict )?(di)?graph( \S+)? *\{", "a DOT file", _GRAPH),
    (rb"#.*\n# GMT .*\n#", "a NetworkX adjacency list", _GRAPH),
)
_FOREIGN_BY_SUFFIX = {".lgl": "an LGL file", ".adjlist": "an adjacency list"}


def open_sheets(file: InputFile, options: ReadOptions) -> list[Sheet]:
    name = (options.file_format or "").lower()
    if name in ("", "matrix"):
        name = _recognise(file)
    if (reader := FORMATS.get(_OTHER_SUFFIXES.get(name, name))) is None:
        raise unknown_name("--file-format", name, [*FORMATS, "matrix"])
    sheets = reader(file, options)
    return list(map(without_nodes, sheets if isinstance(sheets, list) else [sheets]))


def _recognise(file: InputFile) -> str:
    head = file.head(256).removeprefix(b"\xef\xbb\xbf").lstrip()
    if is_workbook(file):
        return "xlsx"
    _refuse_foreign(file)
    if re.match(rb"""[^\s,;]+ [^\s,;]+ \{(\}\s|'\w+': )""", head):
        return "networkx"
    if re.match(rb'(\[\s*)?\{\s*"|\[\s*\]\s*$', head.replace(b"\0", b"").lstrip(b"\xff\xfe")):
        return "json"
    for name, beginnings in _FIRST_BYTES.items():
        if head.startswith(beginnings):
            return name
    suffix = PurePath(file.name).suffix[1:].lower()
    return suffix if suffix in FORMATS or suffix in _OTHER_SUFFIXES else "csv"


def _refuse_foreign(file: InputFile) -> None:
    head = file.head(512)
    for pattern, name, instead in _FOREIGN_BY_FIRST_BYTES:
        if re.match(pattern, head):
            raise InputError(f"{file.label} is {name}. Save it as {instead}.")
    if graph := _FOREIGN_BY_SUFFIX.get(PurePath(file.name).suffix.lower()):
        raise InputError(f"{file.label} is {graph}. Save it as {_GRAPH}.")
