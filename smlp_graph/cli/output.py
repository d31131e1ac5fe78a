"""Prints a result on standard output: as a table, CSV or JSON."""

import json
import re
import sys
import textwrap
from collections.abc import Collection
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from smlp_graph.cli.options import OutputFormat
from smlp_graph.feedback import log
from smlp_graph.files.plain_values import json_records, plain_rows
from smlp_graph.graph.names import printable

_MOST_TABLE_ROWS = 1_000
_WRAPPED_COLUMNS = ("because", "detail", "summary", "answers", "parameters")
_PAGE_WIDTH = 100


def show(
    table: pd.DataFrame,
    output: OutputFormat,
    caption: str | None = None,
    marked: Collection[tuple[Any, str]] = (),
) -> None:
    """`marked` holds the (row, column) of cells to star. A caption is no part of CSV or JSON."""
    if output is OutputFormat.TABLE:
        _print_table(table[:_MOST_TABLE_ROWS], marked)
        if len(table) > _MOST_TABLE_ROWS:
            log.info(
                "The first %s of %s rows. --format csv gives all.",
                f"{_MOST_TABLE_ROWS:,}",
                f"{len(table):,}",
            )
        if caption:
            _print_caption(printable(caption))
        # Where both streams go to one pipe, later remarks would otherwise overtake the table.
        sys.stdout.flush()
        return
    if output is OutputFormat.CSV:
        from smlp_graph.files.writers import write_csv

        write_csv(table, sys.stdout)
    else:
        rows = (json.dumps(row, default=str) for row in json_records(table))
        print("[" + ",\n ".join(rows) + "]")
    if caption:
        log.info("%s", caption)


def _print_table(frame: pd.DataFrame, marked: Collection[tuple[Any, str]]) -> None:
    console = Console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    starred = {column for _, column in marked}
    for name, values in frame.items():
        is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        # In a pipe only prose wraps, so that a search still finds a whole id or value.
        wraps = name in _WRAPPED_COLUMNS or (console.is_terminal and values.dtype == object)
        justify: Any = "right" if is_number else "left"
        table.add_column(
            Text(printable(str(name))),
            justify=justify,
            no_wrap=not wraps,
            overflow="fold",
            min_width=24 if wraps else None,
        )
    for label, row in zip(frame.index, plain_rows(frame), strict=True):
        cells = []
        for name, value in zip(frame.columns, row, strict=True):
            is_marked = (label, name) in marked
            star = "*" if is_marked else " " * (name in starred)
            cells.append(Text(_as_text(value) + star, style="bold" if is_marked else ""))
        table.add_row(*cells)
    # A cut figure would mislead, so a table too wide for the terminal or the page overflows it.
    console.width = max(_room(console), sum(map(_least_width, table.columns)))
    if console.is_terminal:
        console.print(table)
        return
    for line in console.render_lines(table, pad=False):
        print("".join(piece.text for piece in line).rstrip())


def _print_caption(caption: str) -> None:
    """A long one gets a line for each sentence."""
    print(caption if cell_len(caption) <= _PAGE_WIDTH else re.sub(r"\. (?=[A-Z])", ".\n", caption))


def show_briefing(text: str) -> None:
    """A line that is too long goes on below, indented, and is broken only at spaces."""
    wrapper = textwrap.TextWrapper(
        _room(Console()), subsequent_indent=" " * 4, break_long_words=False, break_on_hyphens=False
    )
    print("\n".join(map(wrapper.fill, text.split("\n"))), flush=True)


def _room(console: Console) -> int:
    return console.width if console.is_terminal else _PAGE_WIDTH


def _least_width(column: Column) -> int:
    cells = [column.header, *column.cells] if column.no_wrap else [column.header]
    return 2 + max(column.min_width or 0, *(cell_len(str(cell)) for cell in cells))


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if 0 < abs(value) < 0.001:
            return f"{value:.1e}"
        return f"{value:,.1f}" if abs(value) >= 1_000 else f"{value:.3f}"
    return printable(
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    )
