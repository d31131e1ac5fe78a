"""A forecaster that is asked between the starts of snapshots: its hits, and those it expected."""

from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import ENDS, enron_events, travian_events, uci_events
from benchmarks.measuring import report

_TOP, _MOMENTS = 3, 40


def run(data: Path, tested: tuple[float, float] = (0.85, 1)) -> None:
    """`tested` is the part of the events that is forecast, as quantiles of time."""
    messages = travian_events(data).query("layer == 'message'").drop(columns="layer")
    networks = {"UCI": uci_events(data), "Enron": enron_events(data), "Travian messages": messages}
    for name, events in networks.items():
        events = events.sort_values("time", kind="stable", ignore_index=True)
        for horizon in ("24h", "10min"):
            lists = measure(events, horizon, tested)
            hits, expected = lists["is_hit"].sum(), lists["probability"].sum()
            likely = lists[lists["probability"] > 0.2]
            report(
                f"{name}, horizon {horizon}",
                f"{hits:,} hits, {expected:,.0f} expected; above 0.2, {likely['is_hit'].sum():,} "
                f"and {likely['probability'].sum():,.0f}; "
                f"{lists.nlargest(10 * _MOMENTS, 'probability')['is_hit'].sum()} among the "
                f"{10 * _MOMENTS} likeliest",
            )


def measure(events: pd.DataFrame, horizon: str, tested: tuple[float, float]) -> pd.DataFrame:
    """Everyone's lists just after some events, from daily snapshots and one model."""
    times, span = events["time"], pd.Timedelta(horizon)
    first, last = times.quantile(list(tested))
    done, lists = times.searchsorted(first, "right"), []
    forecaster = smlp_graph.analyze(events[:done], snapshot="1d").fit(
        start="latest", horizon=horizon
    )
    for row in np.linspace(done, times.searchsorted(last - span) - 1, _MOMENTS).astype(int):
        stop = times.searchsorted(times[row], "right")
        forecaster.update(events[done:stop], allow_gap=True)
        done, table = stop, forecaster.predict(top=_TOP)
        coming = events[stop : times.searchsorted(times[row] + span, "right")]
        is_hit = pd.MultiIndex.from_frame(table[ENDS]).isin(pd.MultiIndex.from_frame(coming[ENDS]))
        lists.append(pd.DataFrame({"probability": table["probability"], "is_hit": is_hit}))
    return pd.concat(lists)
