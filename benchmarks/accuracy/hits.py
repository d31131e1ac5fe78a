"""Counts the listed predictions that came true."""

import pandas as pd

from benchmarks.data_sets import ENDS


def during(events: pd.DataFrame, start: pd.Timestamp, length: pd.Timedelta) -> pd.DataFrame:
    return events[events["time"].between(start, start + length, inclusive="left")]


def count_hits(
    lists: pd.DataFrame, events: pd.DataFrame, start: pd.Timestamp, length: pd.Timedelta
) -> dict[str, float]:
    key = [*ENDS, "layer"] if "layer" in events else ENDS
    happened = pd.MultiIndex.from_frame(during(events, start, length)[key].drop_duplicates())
    came_true, chances = pd.MultiIndex.from_frame(lists[key]).isin(happened), lists["probability"]
    return {
        "expected": chances.sum(),
        "hits": came_true.sum(),
        "at rank 1": came_true[lists["rank"] == 1].sum(),
        "first contacts": came_true[lists["is_new"]].sum(),
        "variance": (chances * (1 - chances)).sum(),
    }
