"""Keeps users' text from running as a formula when a CSV file is opened in a spreadsheet."""

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA_START = r"'*[=+\-@\t\r]"


def escape_formulas(cells: pa.Array) -> pa.Array:
    """Put an apostrophe before text that starts like a formula. Plain numbers are left alone.

    >>> escape_formulas(pa.array(["=1+1", "'=x", "-7", "it's"])).to_pylist()
    ["'=1+1", "''=x", '-7', "it's"]
    """
    escaped = pc.replace_substring_regex(cells, f"^({_FORMULA_START})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(cells, r"^[+-]\d+(\.\d+)?$"), cells, escaped)


def unescape_formulas(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(cells, f"^'({_FORMULA_START})", r"\1", max_replacements=1)
