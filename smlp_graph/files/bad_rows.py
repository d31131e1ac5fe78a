"""What becomes of rows that cannot be read."""

import csv
from collections.abc import Iterable
from itertools import count, islice
from pathlib import Path

import pyarrow as pa

from smlp_graph.errors import InputError
from smlp_graph.files.convert import BadRow
from smlp_graph.files.spreadsheet import escape_formulas

_MOST_REPORTED = 5


class BadRows:
    """Refuses the load at the first bad rows, or with `skip` sets them aside in a file."""

    def __init__(self, skip: bool, file: Path | None, dry_run: bool) -> None:
        self._skip, self._dry_run = skip, dry_run
        names = (Path(f"bad-rows{f'-{n}' * (n > 1)}.csv") for n in count(1))
        self.file = file or next(name for name in names if not name.exists())
        if skip and self.file.exists():
            raise InputError(f"{self.file} exists. Give --bad-rows the name of a new file.")
        self.count = 0

    def take(self, rows: Iterable[BadRow]) -> None:
        if not self._skip:
            if first := list(islice(rows, _MOST_REPORTED)):
                listed = "\n".join(f"{r.file}, {r.place} {r.line}: {r.problem}." for r in first)
                raise InputError(
                    f"{listed} Nothing was written. Correct the rows, or set them aside with "
                    "--skip-bad-rows."
                )
            return
        records = [[row.file, str(row.line), row.problem, *row.cells] for row in rows]
        if records and not self._dry_run:
            try:
                with self.file.open("a", encoding="utf-8", newline="") as stream:
                    writer = csv.writer(stream)
                    if not self.count:
                        writer.writerow(["file", "line", "problem", "values"])
                    writer.writerows(escape_formulas(pa.array(r)).to_pylist() for r in records)
            except OSError as error:
                raise InputError(f"Cannot save the bad rows ({error}). See --bad-rows.") from error
        self.count += len(records)
