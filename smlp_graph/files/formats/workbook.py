"""Excel workbooks."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from smlp_graph.compute.threads import ignoring_warnings
from smlp_graph.feedback import log
from smlp_graph.files.formats.header import HEAD_ROWS, find_layout, looks_like_header
from smlp_graph.files.formats.nested import as_text
from smlp_graph.files.formats.tables import damage_reported
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import Record, Rows, Sheet, rows_from_records
from smlp_graph.files.sources.inputs import InputFile, check_expansion


def read_workbook(file: InputFile, options: ReadOptions) -> list[Sheet]:
    """A sheet for each visible worksheet, less notes that stand beside a log."""
    import openpyxl

    @contextmanager
    def workbook() -> Iterator[Any]:
        with damage_reported(file, "a workbook"), file.path.open("rb") as stream:
            with ignoring_warnings():
                opened = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(opened):
                yield opened

    def records(title: str) -> Iterator[Record]:
        with workbook() as opened:
            # The size that a file declares for a worksheet can be too small.
            opened[title].reset_dimensions()
            for number, values in enumerate(opened[title].iter_rows(values_only=True), start=1):
                if any(value is not None for value in values):
                    yield number, [_cell(value) for value in values]

    def sheet(title: str) -> Sheet:
        label = f"{file.label}, sheet {title!r}"
        layout = find_layout(list(islice(records(title), HEAD_ROWS)), options, label)

        def chunks() -> Iterator[Rows]:
            body = (
                (n, [*cells, *[""] * layout.width])
                for n, cells in records(title)
                if n >= layout.first_line
            )
            return rows_from_records(body, layout.width, layout.header(label))

        return Sheet(label, layout.names, chunks, row_noun="row", notes=["workbook", *layout.notes])

    with damage_reported(file, "a workbook"):
        check_expansion(file)
    with workbook() as opened:
        titles = [each.title for each in opened.worksheets if each.sheet_state == "visible"]
    sheets = [sheet(title) for title in titles]
    logs = [each for each in sheets if looks_like_header(each.names or [])] or sheets
    for each in sheets:
        if each not in logs and any(map(len, each.chunks())):
            log.warning("%s is not read: it has no header that names events.", each.label)
    return logs


def _cell(value: object) -> str:
    """A spreadsheet keeps 15 digits. The exponent shows that a longer number is no exact id."""
    is_long = isinstance(value, int | float) and 1e15 <= abs(value) < 1e300
    return f"{value:.16E}" if is_long else as_text(value)
