"""Says how the CSV that the checkout printed differs from another commit's."""

from pathlib import Path

import pandas as pd


def describe_difference(earlier: Path, current: Path) -> str:
    """Cells are compared as text. A column that only one side has is named, and left out."""
    before, now = (pd.read_csv(file, dtype=str, na_filter=False) for file in (earlier, current))
    if len(before) != len(now):
        return f"DIFFERENT: {len(now):,} rows against the commit's {len(before):,}"
    if earlier.read_bytes() == current.read_bytes():
        return f"equal, {len(now):,} rows"

    shared = [column for column in now if column in before]
    if not shared:
        return "DIFFERENT: no column is in both"
    changed_rows = (before[shared] != now[shared]).sum()
    if changed_rows.any():
        counts = (f"{column} in {rows:,}" for column, rows in changed_rows.items() if rows)
        verdict = f"DIFFERENT: of {len(now):,} rows, {', '.join(counts)}"
    else:
        verdict = f"equal in the {len(shared)} shared columns, {len(now):,} rows"
    for side, table in (("the commit", before), ("the checkout", now)):
        if own := [column for column in table if column not in shared]:
            verdict += f"; only {side} has {', '.join(own)}"
    return verdict
