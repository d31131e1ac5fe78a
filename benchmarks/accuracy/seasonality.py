"""Whether the hits expected follow the day of the week and the time of day."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.hits import count_hits
from benchmarks.data_sets import DAY, ENDS, analyze, enron_events, lower_id_first, workplace_events
from benchmarks.measuring import show


def run(data: Path) -> None:
    days = pd.date_range("2001-10-01", "2001-11-25", tz="UTC")
    show("Enron, by weekday", hits_by(days.strftime("%u %a"), enron_hits(data, days)))
    quarters = pd.date_range("1970-01-10", periods=12, freq="6h", tz="UTC")
    show("The workplace, by hour", hits_by(quarters.hour, workplace_hits(data, quarters)))


def enron_hits(data: Path, starts: pd.DatetimeIndex) -> pd.DataFrame:
    events, network = enron_events(data), analyze(data, "enron")
    return pd.DataFrame(count_hits(network.predict(as_of=t), events, t, DAY) for t in starts)


def workplace_hits(data: Path, starts: pd.DatetimeIndex) -> pd.DataFrame:
    events, network = workplace_events(data), analyze(data, "workplace")
    lists = (lower_id_first(network.predict(start=t)).drop_duplicates(ENDS) for t in starts)
    return pd.DataFrame(
        count_hits(p, events, t, DAY / 4) for p, t in zip(lists, starts, strict=True)
    )


def hits_by(groups: pd.Index, hits: pd.DataFrame) -> pd.DataFrame:
    table = hits.groupby(np.asarray(groups)).sum()
    gap = table["expected"] - table["hits"]
    errors = gap / np.sqrt(table.pop("variance"))
    return table.assign(ratio=table["expected"] / table["hits"], standard_errors=errors)
