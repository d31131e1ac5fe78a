"""What is wrong with the rows that cannot be read, and what becomes of them."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.errors import InputError
from smlp_graph.files.sheet import as_flags, may_hold
from smlp_graph.files.spreadsheet import escape_formulas

#: Neo4j indexes ids, and an index key holds about 8,000 bytes.
MAX_NAME_BYTES = 2_000
_MOST_REPORTED = 5
_MOST_SKIPPABLE_SHARE = 0.2


@dataclass
class Problems:
    """The first thing wrong with each row."""

    by_row: dict[int, str] = field(default_factory=dict)

    def note(self, wrong: Flags, cells: pa.Array, problem: str, rows: Ints | None = None) -> None:
        """`rows` has the row of each cell, where that is not its place."""
        for place in np.flatnonzero(wrong).tolist():
            row = place if rows is None else int(rows[place])
            self.by_row.setdefault(row, problem.replace("{}", repr(cells[place].as_py()[:80])))

    def check_lengths(self, role: str, names: pa.Array, rows: Ints | None = None) -> None:
        size = pc.binary_length(names).to_numpy()
        self.note(size == 0, names, f"the {role} is empty", rows)
        too_long = f"the {role} {{}}… is over {MAX_NAME_BYTES:,} bytes"
        self.note(size > MAX_NAME_BYTES, names, too_long, rows)

    def check_characters(self, role: str, names: pa.Array, rows: Ints | None = None) -> None:
        # No text file could bring these back, so an export would not load as the same network.
        if not may_hold(names, b"\0\r\xef"):
            return
        unsavable = as_flags(pc.match_substring_regex(names, r"[\x00\r\x{FEFF}]"))
        self.note(unsavable, names, f"the {role} {{}} holds a control character", rows)


@dataclass(frozen=True)
class BadRow:
    file: str
    place: str
    line: int
    problem: str
    cells: Sequence[str]


class BadRows:
    """Refuses the load at the first bad rows, or with `skip` sets them aside in a file."""

    def __init__(self, skip: bool, file: Path | None, dry_run: bool) -> None:
        self._skip, self._dry_run = skip, dry_run
        names = (Path(f"bad-rows{f'-{n}' * (n > 1)}.csv") for n in count(1))
        self.file = file or next(name for name in names if not name.exists())
        if skip and self.file.exists():
            raise InputError(f"{self.file} exists. Give --bad-rows the name of a new file.")
        self.count = 0

    def take(self, rows: Iterable[BadRow], bad: int, among: int) -> None:
        """They are `bad` in number, `among` so many rows."""
        if not self._skip:
            if first := list(islice(rows, _MOST_REPORTED)):
                listed = "\n".join(f"{r.file}, {r.place} {r.line}: {r.problem}." for r in first)
                advice = "Correct the rows, or set them aside with --skip-bad-rows."
                if bad > max(1, among * _MOST_SKIPPABLE_SHARE):
                    advice = (
                        f"With {bad:,} of {among:,} rows bad, the file may be misread, or be no "
                        "table of events, so the other rows cannot be trusted either."
                    )
                raise InputError(f"{listed} Nothing was written. {advice}")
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
