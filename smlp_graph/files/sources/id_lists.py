"""A file that lists players."""

import csv
from pathlib import Path

from smlp_graph.errors import InputError
from smlp_graph.files.spreadsheet import unescape_formulas
from smlp_graph.graph.texts import arrow_texts

_HEADERS = "id", "player", "target", "source"


def read_ids(path: Path) -> list[str]:
    """One on each line, or else a CSV file's column `id`, `player`, `target` or `source`."""
    try:
        lines = [own for own in path.read_text(encoding="utf-8-sig").split("\n") if own.strip()]
        for delimiter in ",;\t":
            rows = csv.reader(lines, delimiter=delimiter)
            header = [name.strip().lower() for name in next(rows, [])]
            for column in (header.index(name) for name in _HEADERS if name in header):
                cells = arrow_texts([row[column].strip() for row in rows if len(row) > column])
                return list(filter(None, unescape_formulas(cells).to_pylist()))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path} must be UTF-8 text, with an id on each line.") from None
    return [line.strip() for line in lines]
