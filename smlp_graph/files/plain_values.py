"""A table's cells as Python's own values, for printing and for JSON."""

import math
from typing import Any

import pandas as pd


def plain_rows(table: pd.DataFrame) -> list[list[Any]]:
    """With None for what is missing."""
    rows: list[list[Any]] = table.to_numpy(object, copy=True, na_value=None).tolist()
    return rows


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With None also for the numbers that JSON lacks."""
    return [_finite(dict(zip(table.columns, row, strict=True))) for row in plain_rows(table)]


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
