"""Tells a file's format, and opens it with that format's reader. A new format is added here."""

import re
from collections.abc import Callable
from pathlib import PurePath

from smlp_graph.errors import unknown_name
from smlp_graph.files.formats import (
    delimited,
    graphs,
    json_records,
    mail,
    pajek,
    research,
    tables,
    workbook,
)
from smlp_graph.files.formats.apoc import without_nodes
from smlp_graph.files.formats.foreign import refuse_foreign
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
    "mtx": research.read_matrix_market,
    "pajek": pajek.read_pajek,
    "gml": graphs.read_gml,
    "mbox": mail.read_mbox,
}
_OTHER_SUFFIXES = {"ndjson": "jsonl", "xml": "graphml", "tsv": "csv", "eml": "mbox", "paj": "pajek"}
_FIRST_BYTES = {
    "parquet": (b"PAR1",),
    "feather": (b"ARROW1",),
    "graphml": (b"<?xml", b"<graphml", b"<gexf", b"<!DOCTYPE"),
    "konect": (b"% sym", b"% asym", b"% bip"),
    "mpx": (b"#TYPE", b"#LAYERS", b"#ACTOR", b"#EDGES"),
}
_MAIL_HEADER = r"([\w-]+:.*\n|[ \t].*\n)"
_BEGINNINGS = {
    "mtx": r"(?i)%+ ?MatrixMarket",
    "pajek": r"(?i)(%.*\n\s*)*\*(vertices|network)\b",
    "gml": r"((#|Creator |Version ).*\n\s*)*graph\s*\[",
    "mbox": rf"From \S+ .*\n[\w-]+: |(?={_MAIL_HEADER}*From: .*@){_MAIL_HEADER}{{3}}",
}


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
    text = _beginning(file)
    refuse_foreign(file, text)
    for name, pattern in _BEGINNINGS.items():
        if re.match(pattern, text):
            return name
    if re.match(rb"""[^\s,;]+ [^\s,;]+ \{(\}\s|'\w+': )""", head):
        return "networkx"
    if re.match(rb'(\[\s*)?\{\s*"|\[\s*\]\s*$', head.replace(b"\0", b"").lstrip(b"\xff\xfe")):
        return "json"
    for name, beginnings in _FIRST_BYTES.items():
        if head.startswith(beginnings):
            return name
    suffix = PurePath(file.name).suffix[1:].lower()
    return suffix if suffix in FORMATS or suffix in _OTHER_SUFFIXES else "csv"


def _beginning(file: InputFile) -> str:
    """Good enough to tell a format by, in any encoding."""
    head = file.head(4096)
    text = head.decode(
        "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    return re.sub(r"\r\n?", "\n", text.replace("\0", "")).lstrip()
