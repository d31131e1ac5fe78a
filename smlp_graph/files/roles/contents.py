"""What the first values of a column look like."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from smlp_graph.files.sheet import Rows, Sheet
from smlp_graph.files.values.dates import COMPACT_DATE, read_dates
from smlp_graph.files.values.times import NANOSECONDS_IN, unit_by_size
from smlp_graph.graph.timeline import DAY

_DATE = re.compile(r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{2,4}(?![.\d])|[A-Za-z]{3}.*\b(19|20)\d\d\b")
_UNIX_TIME = re.compile(r"\d{9,10}([.,]\d+)?|1\d{12}(\d{3}){0,2}")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|UTC|[+-][\d:]+)?")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_SAMPLED, _TESTED, _PARSED = 2_000, 200, 20
# In seconds: 1985 to 2040.
_LIKELY_UNIX_TIMES = 4.7e8, 2.2e9
_FEWEST_COUNTED_ROWS = 5


class ColumnSample:
    def __init__(self, name: str, place: int, array: pa.Array) -> None:
        #: Empty where there is no header.
        self.name, self.place, self._array = name, place, array

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.place + 1}"

    @cached_property
    def cells(self) -> list[str]:
        """The first that are not empty."""
        return [cell for cell in self._array[:_SAMPLED].to_pylist() if cell]

    @cached_property
    def distinct(self) -> set[str]:
        """Of many more rows, since a sorted file starts with few values."""
        return set(filter(None, self._array.unique().to_pylist()))

    def mostly(self, test: Callable[[str], object]) -> bool:
        sample = self.cells[:_TESTED]
        return 2 * sum(bool(test(cell[:100])) for cell in sample) > len(sample)

    def always(self, pattern: str | re.Pattern[str]) -> bool:
        return bool(self.cells) and all(re.fullmatch(pattern, c[:200]) for c in self.cells)

    @property
    def is_numbers(self) -> bool:
        return self.always(_NUMBER)

    @property
    def is_clock_times(self) -> bool:
        return self.mostly(_CLOCK.fullmatch)

    @cached_property
    def may_be_dates(self) -> bool:
        return self.mostly(_DATE.search)

    @cached_property
    def may_be_unix_times(self) -> bool:
        return self.mostly(_UNIX_TIME.fullmatch)

    @cached_property
    def is_dates(self) -> bool:
        """Unlike an IP address, a version such as 1.2.10, or a title with its year."""
        if not (self.may_be_dates and self.mostly(re.compile(r"(19|20)\d\d|\d/\d+/\d").search)):
            return False
        cells = pa.array([cell[:100] for cell in self.cells[:_PARSED]], pa.string())
        years = (1970 + read_dates(cells, order)[0] / DAY / 365 for order in ("dmy", "mdy"))
        return any(np.mean((own > 1800) & (own < 2100)) > 0.5 for own in years)

    @cached_property
    def is_timestamps(self) -> bool:
        """Dates, or numbers that lie as Unix times do. Amounts and ids spread more widely."""
        if self.is_dates or self.always(COMPACT_DATE):
            return True
        if not self.may_be_unix_times:
            return False
        numbers = [float(c.replace(",", ".")) for c in self.cells if _UNIX_TIME.fullmatch(c)]
        low, high = np.quantile(numbers, [0.1, 0.9]) if numbers else (0, 0)
        seconds = NANOSECONDS_IN[unit_by_size(high)] / 1e9
        earliest, latest = _LIKELY_UNIX_TIMES
        is_all = len(numbers) > 0.9 * len(self.cells)
        return is_all and earliest < low * seconds and high * seconds < latest

    @cached_property
    def counts_rows(self) -> bool:
        first = int(self.cells[:1] == ["1"])
        counted = [str(first + row) for row in range(len(self.cells))]
        return len(counted) >= _FEWEST_COUNTED_ROWS and self.cells == counted


def columns_in(sheet: Sheet, sample: Rows) -> list[ColumnSample]:
    names = sheet.names or [""] * len(sample.columns)
    named = zip(names, sample.columns, strict=True)
    return [ColumnSample(name, place, array) for place, (name, array) in enumerate(named)]
