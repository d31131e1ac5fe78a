"""Formats that are known and not read. Some would pass for a table, so each is refused by name."""

import re
from pathlib import PurePath

from smlp_graph.errors import InputError
from smlp_graph.files.sources.inputs import InputFile

_WORKBOOK, _TABLE = "Save it as .xlsx or CSV", "Save it as CSV or Parquet"
_GRAPH = "Save it as GraphML or a table of edges"
_CHAT = "That names no targets: write a table of who answered or mentioned whom"
_MOMENT = r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4},? )?\d\d?[:.]\d\d([:.]\d\d)?(\s?[APap]\.?\s?[Mm]\.?)?"
# As WhatsApp and IRC begin one.
_MESSAGE = rf"\u200e?(\[{_MOMENT}\] (<[^>\n]+>|[^:\n]+:)|{_MOMENT} (- [^:\n]+:|<[^>\n]+>))"
_BY_FIRST_BYTES = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted workbook", _WORKBOOK),
    (rb"(?s)PK\x03\x04.{26}mimetype", "an OpenDocument file", _WORKBOOK),
    (rb"\x80[\x02-\x05]", "a pickle", _TABLE),
    (rb"(RDX\d\n)?X\n\0\0\0", "R's own data file", _TABLE),
    (rb"SQLite format 3|(?s:.{8}DUCK.)\0\0", "a database", _TABLE),
    (rb"\x93NUMPY", "a NumPy array", _TABLE),
    (rb"\x89HDF|MATLAB \d", "an HDF5 or MATLAB file", _TABLE),
    (rb"<stata_dta>|\$FL[23]@", "a Stata or SPSS file", _TABLE),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "Unpack it first"),
    (rb"%PDF-", "a PDF document", _TABLE),
)
_BY_TEXT = (
    (r"(/[*/].*\n\s*)*(strict )?(di)?graph( \S+)?\s*\{", "a DOT file", _GRAPH),
    (r"#.*\n# GMT .*\n#", "a NetworkX adjacency list", _GRAPH),
    (r"(?i)(node|edge)def>", "a GDF file", _GRAPH),
    (
        r"(?i)dl[\s,]+(n[rcm]?\s*[=\s]\s*\d+\s*[,\s]\s*[a-z]|n[rcm]?\s*=|format\s*=)",
        "a UCINET DL file",
        _GRAPH,
    ),
    (r"(?i)\*(node|tie) (data|properties)", "a NetDraw VNA file", _GRAPH),
    (r"(c( .*)?\n)*p (edge|sp|col|max) \d+ \d+\s*\n[ace] ", "a DIMACS file", _GRAPH),
    (r"(\d+( .*)?\n)+#\n\d+ \d+", "a Trivial Graph Format file", _GRAPH),
    (r"\(tlp |LEDA\.GRAPH", "a Tulip or LEDA file", _GRAPH),
    (r"@prefix |<\w+:[^\s>]*> <\w+:[^\s>]*> ", "an RDF file", _GRAPH),
    (
        r"(?i)(--.*\n\s*)*(create table|insert into) |:begin\s|(create|merge) \(",
        "an SQL or Cypher script",
        _TABLE,
    ),
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull"),
    (r"(?i)<!doctype html|<html", "a web page", "Download the data file itself"),
    # Two messages, either of which may take a few lines.
    (rf"((.*\n){{0,3}}{_MESSAGE} .*(\n|\Z)){{2}}", "a chat log", _CHAT),
)
_BY_SUFFIX = {
    ".lgl": "an LGL file",
    ".adjlist": "an adjacency list",
    ".tgf": "a Trivial Graph Format file",
    ".metis": "a METIS file",
    ".g6": "a graph6 file",
}


def refuse_foreign(file: InputFile, text: str) -> None:
    """`text` is how the file begins."""
    head = file.head(512)
    found = [
        *((name, fix) for pattern, name, fix in _BY_FIRST_BYTES if re.match(pattern, head)),
        *((name, fix) for pattern, name, fix in _BY_TEXT if re.match(pattern, text)),
    ]
    if name := _BY_SUFFIX.get(PurePath(file.name).suffix.lower()):
        found.append((name, _GRAPH))
    for name, fix in found:
        raise InputError(f"{file.label} is {name}. {fix}.")
