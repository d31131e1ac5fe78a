"""Finds the header and the first row of data, below any title or comments."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from smlp_graph.errors import InputError
from smlp_graph.files.columns import named_columns, role_of, simplified
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Record

HEAD_ROWS = 200
MAX_COLUMNS = 1_000

_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    width: int
    first_line: int
    notes: list[str]


def looks_like_header(cells: Sequence[str]) -> bool:
    roles = {role_of(cell) for cell in cells} - {None}
    is_data = any(re.fullmatch(r"[-+\d][\d\s:./TZ+,-]*", cell.strip()) for cell in cells)
    return len(roles) >= 2 and not is_data


def find_layout(head: Sequence[Record], options: ReadOptions, label: str) -> Layout:
    rows = [(line, cells) for line, raw in head if (cells := _trimmed(raw))]
    if not rows:
        return Layout(None, 0, head[-1][0] + 1 if head else 1, [])
    plain = [cells for _, cells in rows if not _is_comment(cells)] or [rows[0][1]]
    widths = Counter(len(cells) for cells in plain)
    width = max(widths, key=lambda each: (widths[each], each))
    start = next((place for place, row in enumerate(rows) if not _is_title(row[1], width)), 0)

    header = None
    if options.header is not False:
        header = _find_header(rows, start, width, options)
    names = None
    if header is not None:
        names = _uncommented(rows[header][1])
        start = max(start, header + 1)
        # A column without a name, such as a trailing remark, is still a column.
        names += [""] * (width - len(names))
    if (width := len(names) if names else width) > MAX_COLUMNS:
        raise InputError(f"{label} has {width:,} columns; the limit is {MAX_COLUMNS:,}.")
    titles = [line for place, (line, _) in enumerate(rows[:start]) if place != header]
    notes = [f"{len(titles)} title or comment lines skipped"] if titles else []
    return Layout(names, width, rows[start - 1][0] + 1 if start else rows[0][0], notes)


def _find_header(
    rows: list[tuple[int, list[str]]], start: int, width: int, options: ReadOptions
) -> int | None:
    wanted = {simplified(name) for name in named_columns(options.columns)}
    # Past a row of data, nothing is a header: skipping to it would drop events.
    first_data = next(
        (p for p in range(start, len(rows)) if _is_data(rows[p][1], width)), len(rows)
    )
    found = None
    for place, (_, cells) in enumerate(rows[: min(first_data + 1, _MOST_TITLE_ROWS)]):
        names = _uncommented(cells)
        is_named = bool(wanted) and wanted <= {simplified(name) for name in names}
        fits = len(names) == width or (len(names) > 1 and not _is_comment(cells))
        if fits and (is_named or looks_like_header(names)):
            found = place
            if len(names) == width:
                return place
    if found is not None:
        return found
    # Unfamiliar names still show as words above a column of numbers or dates.
    below = [cells for _, cells in rows[start + 1 :] if len(cells) == width]
    first = rows[start][1]
    is_words = not any(_is_figure(cell) for cell in first)
    above_figures = bool(below) and any(all(map(_is_figure, c)) for c in zip(*below, strict=True))
    return start if options.header or (is_words and above_figures) else None


def _trimmed(cells: Sequence[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_figure(cell: str) -> bool:
    return bool(re.match(r"[-+]?\d[\d.,]*$|.*\d[-/.:]\d|.*\b\d{4}\b", cell[:100]))


def _is_data(cells: list[str], width: int) -> bool:
    return all(cells) and len(cells) == width and any(map(_is_figure, cells))


def _is_comment(cells: list[str]) -> bool:
    """`#tag` can be a player; `# tag` is a comment."""
    return bool(re.match(r"[#%]+(\s|$)", cells[0]))


def _is_title(cells: list[str], width: int) -> bool:
    is_marked = cells[0].startswith(("#", "%")) and len(cells) != width
    return _is_comment(cells) or is_marked or (width > 1 and sum(map(bool, cells)) == 1)


def _uncommented(cells: list[str]) -> list[str]:
    if cells[0] in ("#", "%") and len(cells) > 1 and not role_of(cells[0]):
        return cells[1:]
    return [cells[0].lstrip("#% "), *cells[1:]]
