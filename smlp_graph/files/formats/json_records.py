"""Files with an object for each event: JSON, wrapped or not, and NetworkX's edge lists."""

import ast
import json
import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from itertools import islice
from typing import Any

import numpy as np

from smlp_graph.compute.threads import ignoring_warnings
from smlp_graph.errors import InputError
from smlp_graph.files.formats.header import MAX_COLUMNS
from smlp_graph.files.formats.json_stream import DECODER, JsonStream
from smlp_graph.files.formats.nested import Paths, columns_of, leaves
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.columns import named_columns
from smlp_graph.files.roles.names import names_both_ends
from smlp_graph.files.sheet import Rows, Sheet
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.values.text import TextFile

#: A record's number, and its leaves or else its text.
_Record = tuple[int, dict[str, Any] | str]
_RECORDS_PER_CHUNK = 20_000
_MOST_LISTS = 100


def read_json(file: InputFile, options: ReadOptions) -> Sheet:
    text, wanted = TextFile(file, options.encoding), named_columns(options.columns)
    if options.json_path is None and _has_lines(text):
        return _sheet(file, lambda: _lines(text), wanted, "line", "JSON Lines")
    path = _path_of_events(text, wanted) if options.json_path is None else options.json_path

    def records() -> Iterator[_Record]:
        stream = JsonStream(text)
        found = (v for own, v in stream.items(path or "") if fnmatchcase(own, path or ""))
        return enumerate(map(_flat, stream.roots() if path is None else found), start=1)

    sheet = _sheet(file, records, wanted, "item", f"JSON, the list {path!r}" if path else "JSON")
    if options.json_path and not sheet.names:
        raise InputError(f"{file.label} has no list of objects at --json-path {path!r}.")
    if path and _says_undirected(text):
        sheet.options = ReadOptions(undirected=["all"])
    return sheet


def _says_undirected(text: TextFile) -> bool:
    """As node-link data and the JSON Graph Format do, before their lists or after them."""
    head = tail = ""
    for piece in text.pieces():
        head, tail = head or piece, tail[-1_000:] + piece
    outside = head.partition("[")[0] + tail.rpartition("]")[2]
    return bool(re.search(r'"directed"\s*:\s*false|"type"\s*:\s*"undirected"', outside))


def read_networkx_edges(file: InputFile, options: ReadOptions) -> Sheet:
    """Lines such as `ann bo {'weight': 2}`."""
    text = TextFile(file, options.encoding)

    def records() -> Iterator[_Record]:
        return ((number, _edge(line)) for number, line in text.lines() if line.strip())

    wanted = named_columns(options.columns)
    return _sheet(file, records, wanted, "line", "NetworkX's edge list", "two ids and a dictionary")


def _edge(line: str) -> dict[str, Any] | str:
    try:
        source, target, written = line.split(maxsplit=2)
        # NumPy and pandas wrap a value in the name of its type.
        plain = re.sub(r"(?:np\.\w+|Timestamp)\(('[^']*'|[^(),]*)[^()]*\)", r"\1", written)
        with ignoring_warnings():
            flat = _flat({**ast.literal_eval(plain), "source": source, "target": target})
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return line
    return {"weight": 1} | flat if isinstance(flat, dict) else line


def _has_lines(text: TextFile) -> bool:
    """A damaged first line is a bad row, unless it plainly goes on in the next."""
    first, _, rest = next(text.pieces(), "").lstrip().partition("\n")
    goes_on = first.startswith("[") or first.rstrip().endswith(("{", "[", ",", ":"))
    return bool(rest.strip()) and not goes_on and not rest.startswith(" ")


def _lines(text: TextFile) -> Iterator[_Record]:
    for number, line in text.lines():
        if line.strip():
            try:
                flat = _flat(DECODER.decode(line), may_be_escaped="\\u" in line)
            except (ValueError, RecursionError):
                flat = line
            yield number, line if isinstance(flat, str) else flat


def _flat(value: Any, may_be_escaped: bool = True) -> dict[str, Any] | str:
    try:
        if isinstance(value, dict):
            flat = leaves(value)
            if may_be_escaped:
                # Half of a surrogate pair is no text.
                "".join(map(_texts, [*flat, *flat.values()])).encode()
            return flat
    except UnicodeError:
        pass
    return json.dumps(value, default=str)


def _texts(leaf: Any) -> str:
    return "".join(map(str, leaf)) if isinstance(leaf, list) else str(leaf)


def _path_of_events(text: TextFile, wanted: list[str]) -> str | None:
    """None if the outermost objects are the events."""
    lists: dict[str, dict[str, None]] = {}
    for path, item in JsonStream(text).items():
        if isinstance(item, dict) and (path in lists or len(lists) < _MOST_LISTS):
            if not path:
                return path
            if len(keys := lists.setdefault(path, {})) < MAX_COLUMNS:
                keys |= dict.fromkeys(leaves(item))

    def holds_events(names: list[str]) -> bool:
        return set(wanted) <= set(names) if len(wanted) > 1 else names_both_ends(names)

    likely = [path for path, keys in lists.items() if holds_events(list(keys))]
    if not likely:
        root: Any = next(JsonStream(text).roots(), {}) if _is_small(text) or not lists else {}
        flat = leaves(root) if isinstance(root, dict) else {}
        plain = [name for name, leaf in flat.items() if not isinstance(leaf, list)]
        is_columns = isinstance(root, dict) and all(
            isinstance(v, dict | list) for v in root.values()
        )
        if (holds_events(list(flat)) and plain) or not (lists or is_columns or not flat):
            return None
    if len(likely := likely or list(lists)) == 1:
        return likely[0]
    if likely:
        raise InputError(
            f"In {text.file.label}, the events could be in any of the lists "
            f"{', '.join(map(repr, likely[:8]))}. Choose with --json-path NAME, where * stands "
            "for any name."
        )
    if not next(text.pieces(), "").strip(" \t\r\n[]"):
        return ""
    raise InputError(
        f"{text.file.label} is not JSON Lines, and holds no list with an object for each event. "
        "In pandas, write it with orient='records'."
    )


def _is_small(text: TextFile) -> bool:
    return len(list(islice(text.pieces(), 2))) < 2


def _sheet(
    file: InputFile,
    records: Callable[[], Iterator[_Record]],
    wanted: list[str],
    noun: str,
    note: str,
    expected: str = "a JSON object",
) -> Sheet:
    paths, has_records = Paths(wanted), False
    for _, flat in records():
        has_records = True
        if isinstance(flat, dict):
            paths.add(flat)
    names = paths.names()
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{file.label} has {len(names):,} keys; the limit is {MAX_COLUMNS:,}.")
    if has_records and not names:
        raise InputError(f"{file.label} is not {note}, where each {noun} is {expected}.")

    def chunks() -> Iterator[Rows]:
        remaining = records()
        while chunk := list(islice(remaining, _RECORDS_PER_CHUNK)):
            flats = [flat if isinstance(flat, dict) else {} for _, flat in chunk]
            columns, are_nested = zip(*(columns_of(flats, name) for name in names), strict=True)
            faults: dict[int, Any] = {
                row: (f"not {expected}", [flat])
                for row, (_, flat) in enumerate(chunk)
                if isinstance(flat, str)
            }
            lines = np.array([number for number, _ in chunk])
            yield Rows(list(columns), lines, faults, frozenset(np.flatnonzero(are_nested).tolist()))

    return Sheet(file.label, names, chunks, row_noun=noun, notes=[note])
