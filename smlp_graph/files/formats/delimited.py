"""CSV, TSV and space-separated text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc

from smlp_graph.errors import InputError
from smlp_graph.files.formats.header import HEAD_ROWS, find_layout, looks_like_header
from smlp_graph.files.options import SEPARATORS, ReadOptions
from smlp_graph.files.sheet import Record, Rows, Sheet, may_hold, rows_from_lists, rows_from_records
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.values.text import MAX_LINE_LENGTH, TextFile, each_line


def read_delimited(file: InputFile, options: ReadOptions) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    text = TextFile(file, options.encoding)
    head = _head(text, options.skip_lines or 0)
    declared = re.fullmatch(r'"?sep=(.)"?', head[0][1], re.IGNORECASE) if head else None
    if declared:
        del head[0]
    delimiter = _given_delimiter(options) or (declared[1] if declared else _likeliest(head))
    layout = find_layout(_split_each(head, delimiter), options, file.label)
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
    delimiter = (SEPARATORS | {"\\t": "\t"}).get(options.delimiter.lower(), options.delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter takes one character, or one of: {', '.join(SEPARATORS)}.")
    return delimiter


def _likeliest(head: list[tuple[int, str]]) -> str:
    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _split_each(head, delimiter)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        agreement = max(widths.values(), default=0) / max(len(rows), 1)
        # One broken row must not hand a comma-separated file to the spaces in its dates.
        handicap = 0.45 if delimiter == " " else 0
        return agreement > 0.3 and any(map(looks_like_header, rows)), max(agreement - handicap, 0)

    return max(SEPARATORS.values(), key=merit)


def _split_each(head: list[tuple[int, str]], delimiter: str) -> list[Record]:
    return [(number, next(_reader([line], delimiter, strict=False), [])) for number, line in head]


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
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
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{file.label}, line {line}: a quotation mark is not closed properly ({error}), so "
            'the rows after it cannot be trusted. Inside a quoted value, write " as "".'
        ) from error
