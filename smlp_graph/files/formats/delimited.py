"""CSV, TSV and space-separated text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.formats.header import HEAD_ROWS, find_layout, looks_like_header
from smlp_graph.files.options import SEPARATORS, ReadOptions
from smlp_graph.files.sheet import Record, Rows, Sheet, may_hold, rows_from_lists, rows_from_records
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.values.text import MAX_LINE_LENGTH, TextFile, each_line

_SAYS_UNDIRECTED = re.compile(r"(?i)\bundirected\b|\bdirected\W+(false|no)\b")
_SAYS_DIRECTED = re.compile(
    r"(?i)\bdirected\b(?!\W+(false|no)\b)|\bnot undirected|undirected\W+(false|no)\b"
)
# Stands in for a delimiter of several characters, which the csv module does not take.
_UNIT_SEPARATOR = "\x1f"


def read_delimited(file: InputFile, options: ReadOptions) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    text = TextFile(file, options.encoding)
    head = _head(text, options.skip_lines or 0)
    declared = re.fullmatch(r'"?sep=(.)"?', head[0][1], re.IGNORECASE) if head else None
    if declared:
        del head[0]
    delimiter = _given_delimiter(options) or (
        declared[1] if declared else _likeliest(head, options)
    )
    layout = find_layout(_split_each(head, delimiter), options, file.label)
    layout = replace(layout, first_line=max(layout.first_line, (options.skip_lines or 0) + 1))
    header = layout.header(file.label)

    def chunks() -> Iterator[Rows]:
        blocks, line = text.blocks(), 1
        for block in blocks:
            skipped = min(max(layout.first_line - line, 0), len(block))
            block, line = block[skipped:], line + skipped
            if may_hold(block, b'"') and pc.match_substring(block, '"').true_count:
                # A quoted value can span lines and blocks, so the csv module takes the rest.
                records = _parse(each_line(chain([block], blocks)), delimiter, line, file)
                yield from rows_from_records(records, layout.width, header)
                return
            if delimiter == " ":
                lists = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(block))
            else:
                lists = pc.split_pattern(block, delimiter)
            yield rows_from_lists(lists, line + np.arange(len(block)), layout.width, header)
            line += len(block)

    word = next((word for word, d in SEPARATORS.items() if d == delimiter), repr(delimiter))
    notes = [f"{word}-separated, {text.encoding}", *layout.notes]
    implied = ReadOptions(delimiter=delimiter)
    comments = " ".join(line for n, line in head if n < layout.first_line and line[0] in "#%")
    if _SAYS_UNDIRECTED.search(comments) and not _SAYS_DIRECTED.search(comments):
        implied = replace(implied, undirected=["all"])
    return Sheet(file.label, layout.names, chunks, implied, notes=notes)


def _head(text: TextFile, skip: int) -> list[tuple[int, str]]:
    head = []
    for number, line in text.lines():
        if number > skip and line.strip():
            head.append((number, line))
        if len(head) == HEAD_ROWS:
            break
    return head


def _given_delimiter(options: ReadOptions) -> str | None:
    if options.delimiter is None:
        return None
    delimiter = SEPARATORS.get(options.delimiter.lower(), options.delimiter.replace("\\t", "\t"))
    if not re.fullmatch(r'[^"\r\n]+', delimiter) or re.fullmatch(r"[A-Za-z]{3,}", delimiter):
        words = ", ".join(SEPARATORS)
        raise InputError(f"--delimiter takes marks such as ; or ::, or one of: {words}.")
    return delimiter


def _likeliest(head: list[tuple[int, str]], options: ReadOptions) -> str:
    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _split_each(head, delimiter)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        agreement = max(widths.values(), default=0) / max(len(rows), 1)
        # One broken row must not hand a comma-separated file to the spaces in its dates.
        handicap = 0.45 if delimiter == " " else 0
        return agreement > 0.3 and any(map(looks_like_header, rows)), max(agreement - handicap, 0)

    body = [line.strip() for _, line in head if line[0] not in "#%"]
    # Among words with spaces between them, `::` is part of an address or a name.
    doubled = [] if any(len(line.split()) > 1 for line in body) else ["::"]
    delimiter = max([*SEPARATORS.values(), *doubled], key=merit)
    is_mixed = all(re.fullmatch(r"[-+.\d\s]+", line) for line in body) and not options.split
    if delimiter == "\t" and is_mixed and len({len(line.split()) for line in body}) == 1:
        # Numbers, some with spaces between them and some with tabs.
        return " " if all(re.match(r"\S+ +\S", line) for line in body) else delimiter
    return delimiter


def _split_each(head: list[tuple[int, str]], delimiter: str) -> list[Record]:
    return [
        (number, _restored(next(_reader([line], delimiter, strict=False), []), delimiter))
        for number, line in head
    ]


def _restored(cells: list[str], delimiter: str) -> list[str]:
    """With the delimiters that stood inside quotation marks."""
    return [c.replace(_UNIT_SEPARATOR, delimiter) for c in cells] if len(delimiter) > 1 else cells


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif len(delimiter) > 1:
        lines = map(methodcaller("replace", delimiter, _UNIT_SEPARATOR), lines)
        delimiter = _UNIT_SEPARATOR
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _parse(
    lines: Iterable[str], delimiter: str, first_line: int, file: InputFile
) -> Iterator[Record]:
    # Spaces after a closing quote are padding, but a strict reader refuses them.
    padding = re.compile(rf'(?<=[^"])" +(?={re.escape(delimiter)}|$)')
    lines = (
        padding.sub('"', line) if '" ' in line and delimiter != " " else line for line in lines
    )
    reader, line = _reader(lines, delimiter, strict=True), first_line
    try:
        for cells in reader:
            yield line, _restored(cells, delimiter)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{file.label}, line {line}: a quotation mark is not closed properly ({error}), so "
            'the rows after it cannot be trusted. Inside a quoted value, write " as "".'
        ) from error
