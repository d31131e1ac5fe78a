"""Reads numbers written with a decimal point or a decimal comma."""

import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Floats
from smlp_graph.errors import InputError
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import as_flags

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$"
_COULD_BE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SPACING = " '’\u00a0\u202f"
_OTHER_MARK = {".": ",", ",": "."}


class NumberReader:
    """Reads one column of one file, remembering its decimal mark once a value has shown it."""

    def __init__(self, options: ReadOptions, label: str) -> None:
        if options.decimal not in (None, *_OTHER_MARK):
            raise InputError(f"--decimal takes '.' or ',', not {options.decimal!r}.")
        self._mark, self._label = options.decimal, label
        # Semicolons are a sign of a country where 1.234 is over a thousand.
        self._point_is_safe = options.delimiter != ";"

    def plain(self, cells: pa.Array) -> pa.Array:
        """The cells as `1234.5`, and null where they are no number."""
        if as_flags(pc.ascii_is_decimal(cells)).all():
            return cells
        self._mark = self._mark or self._find_mark(cells)
        mark = self._mark or "."
        separators = f"[{_OTHER_MARK[mark]}{_SPACING}]"
        grouped = rf"^[+-]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?$"
        ungrouped = pc.replace_substring_regex(cells, separators, "")
        cells = pc.if_else(pc.match_substring_regex(cells, grouped), ungrouped, cells)
        cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "−", "-")
        return pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)

    def floats(self, cells: pa.Array) -> Floats:
        """NaN where a cell is no number."""
        return pc.cast(self.plain(cells), pa.float64()).to_numpy(
            zero_copy_only=False, writable=True
        )

    def _find_mark(self, cells: pa.Array) -> str | None:
        marked = cells.filter(
            pc.match_substring_regex(cells, rf"^[+−-]?[\d{_SPACING}]*[.,][\d.,]+$")
        )
        unclear = pc.match_substring_regex(marked, _COULD_BE_THOUSANDS)
        if clear := marked.filter(pc.invert(unclear))[:1].to_pylist():
            last = max(_OTHER_MARK, key=clear[0].rfind)
            return _OTHER_MARK[last] if clear[0].count(last) > 1 else last
        doubtful = marked.filter(pc.match_substring(marked, ",")) if self._point_is_safe else marked
        if len(doubtful):
            raise InputError(
                f"In {self._label}, {doubtful[0].as_py()!r} could have a decimal mark or a "
                "thousands separator. Give the decimal mark: --decimal . or --decimal ,"
            )
        return "." if len(marked) else None
