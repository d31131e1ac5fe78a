"""Finds the header and the first row of data, below any title or comments."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.columns import named_columns
from smlp_graph.files.roles.names import named_pair, role_of, simplified
from smlp_graph.files.sheet import Header, Record

HEAD_ROWS = 200
MAX_COLUMNS = 1_000

_MOST_TITLE_ROWS = 30
_ROWS_TO_JUDGE = 10


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    width: int
    first_line: int
    notes: list[str]

    def header(self, label: str) -> Header | None:
        return Header(label, self.names) if self.names else None


def looks_like_header(cells: Sequence[str]) -> bool:
    roles = {role_of(cell) for cell in cells} - {None}
    is_data = any(re.fullmatch(r"[-+\d][\d\s:./TZ+,-]*", cell.strip()) for cell in cells)
    return not is_data and (len(roles) >= 2 or named_pair(cells) is not None)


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
    names, notes = None, []
    first = start if header is None else header
    below = [cells for _, cells in rows[max(start, first + 1) :] if not _is_comment(cells)]
    if options.header is None and not named_columns(options.columns):
        _question(label, rows[first][1], below, is_header=header is not None)
        if header is None and _is_numbering(rows[start][1], below):
            start += 1
    if header is not None:
        names = _uncommented(rows[header][1])
        start = max(start, header + 1)
        if _has_row_names(names, below):
            names, notes = ["", *names], ["row names skipped"]
        # A column without a name, such as a trailing remark, is still a column.
        names += [""] * (width - len(names))
    if (width := len(names) if names else width) > MAX_COLUMNS:
        raise InputError(f"{label} has {width:,} columns; the limit is {MAX_COLUMNS:,}.")
    titles = [line for place, (line, _) in enumerate(rows[:start]) if place != header]
    notes += [f"{len(titles)} title or comment lines skipped"] if titles else []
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
    above = rows[start - 1][1] if options.header and start else [""]
    if _is_comment(above) and len(_uncommented(above)) == width and start == first_data:
        return start - 1
    # Unfamiliar names still show as words above a column of numbers or dates.
    below = [cells for _, cells in rows[start + 1 :] if len(cells) == width]
    first = rows[start][1]
    is_words = not any(_is_figure(cell) or "@" in cell for cell in first)
    above_figures = any(
        all(map(_is_figure, column)) or (len(below) > 2 and all("@" in cell for cell in column))
        for column in zip(*below, strict=True)
    )
    return start if options.header or (is_words and above_figures) else None


def _question(label: str, first: list[str], below: list[list[str]], is_header: bool) -> None:
    """A header's words do not come again as values, and most players do."""
    counts = Counter(cell for cells in below if cells != first for cell in cells)
    recurs = any(counts[cell] for cell in first)
    if is_header and recurs and all(re.fullmatch(r"[a-z]|[a-z]+[12]", cell) for cell in first):
        raise InputError(
            f"The first row of {label}, {', '.join(first)}, could be a header or an event. Give "
            "--header or --no-header."
        )
    if not (is_header or recurs or any(map(_is_figure, first))) and len(below) >= _ROWS_TO_JUDGE:
        usual = sum(any(counts[cell] > 1 for cell in cells) for cells in below)
        if usual > 0.95 * len(below) and not _is_numbering(first, below):
            log.warning(
                "The first row of %s, %s, is read as an event. If it is a header, give --header "
                "and --columns source=NAME,target=NAME.",
                *(label, ", ".join(first)),
            )


def _is_numbering(first: list[str], below: list[list[str]]) -> bool:
    """The header that pandas, R, Polars, DuckDB or Spark writes where there are no names."""
    match = re.fullmatch(r"(|V|X|column_?|col_?|_c)([01])", first[0])
    if not (match and below) or any(cell in first for cells in below for cell in cells):
        return False
    numbered = [f"{match[1]}{int(match[2]) + place}" for place in range(len(first))]
    is_unlike = not any(re.fullmatch(rf"{match[1]}\d+", c) for cells in below for c in cells[:2])
    return first == numbered and is_unlike


def _has_row_names(names: list[str], below: list[list[str]]) -> bool:
    """R's header is one name short. So is one above a remark at the end of every row."""
    firsts = [cells[0] for cells in below]
    if {len(cells) for cells in below} != {len(names) + 1} or len(set(firsts)) < len(firsts):
        return False

    def fit(shift: int) -> int:
        columns = list(zip(*below, strict=True))[shift:]
        of = {role_of(name): set(column) for name, column in zip(names, columns, strict=False)}
        figures = (of[role] for role in ("time", "weight", "count") if role in of)
        shares = bool(of.get("source", set()) & of.get("target", set()))
        return shares + 2 * sum(all(map(_is_figure, column)) for column in figures)

    counts_up = firsts == [str(number + 1) for number in range(len(firsts))]
    return fit(1) + counts_up + all(map(str.isdigit, firsts)) / 2 > fit(0)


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
