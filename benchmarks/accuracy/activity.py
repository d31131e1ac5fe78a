"""Outlooks and churn beside the simple rules, and what a hostile layer adds to churn."""

from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import (
    TEST_SNAPSHOTS,
    TRAVIAN_TEST_DAYS,
    analyze,
    analyze_travian,
    start_of,
    travian_events,
)
from benchmarks.measuring import report, show
from smlp_graph.compute.figures import auroc

#: The last two are tested on their last two years.
_TESTED = {
    "travian": TEST_SNAPSHOTS["travian"],
    "enron": TEST_SNAPSHOTS["enron"],
    "wiki-global-warming": range(184, 208),
    "keds-balkans": range(149, 173),
}
_CHURN_SNAPSHOTS = 7
#: The first days of the weeks in which Travian's churn is tested.
_CHURN_DAYS = 22, 24
_RESAMPLES = 1_000


def outlook(data: Path) -> None:
    for name, tested in _TESTED.items():
        network = analyze(data, name)
        as_of = start_of(network, tested.stop)
        table = network.evaluate(what="outlook", last=len(tested), as_of=as_of)
        by_method = table.set_index(["method", "layer", "direction"])
        ours, rule = by_method.loc["outlook"], by_method.loc["moving-average"]
        figures = {}
        for count in ("partners", "events"):
            figures |= {
                (count, "deviance"): ours[f"{count}_deviance"] / rule[f"{count}_deviance"],
                (count, "total"): ours[f"expected_{count}"] / ours[count],
                (count, "rule's total"): rule[f"expected_{count}"] / ours[count],
                (count, "coverage"): ours[f"{count}_coverage"],
            }
        summary = pd.DataFrame(figures).assign(calibration_error=ours["calibration_error"])
        summary.loc[("mean", ""), :] = summary.mean()
        show(f"{name}: ratios to the best moving average, and to what came", summary)


def churn(data: Path) -> None:
    for name, tested in _TESTED.items():
        network = analyze(data, name)
        tests = [(tested.stop, len(tested) // _CHURN_SNAPSHOTS)]
        if name == "travian":
            tests = [(day + _CHURN_SNAPSHOTS, 1) for day in _CHURN_DAYS]
        for stop, last in tests:
            for what in ("churn", "ties"):
                table = network.evaluate(what=what, last=last, as_of=start_of(network, stop))
                show(f"{name}, {what}, {last} spans before snapshot {stop}", table)


def raids_and_churn(data: Path) -> None:
    """Hides from the model whom the raids were against, and leaves who raided when."""
    events = travian_events(data)
    is_raid = (events["layer"] == "raid") & (events["source"] != events["target"])
    # One stand-in for each victim, so that raiders keep their numbers of partners.
    hidden = events.assign(target=events["target"].mask(is_raid, "victim " + events["target"]))
    networks = [analyze_travian(own) for own in (events, hidden)]
    for day in _CHURN_DAYS:
        start = TRAVIAN_TEST_DAYS[day - TEST_SNAPSHOTS["travian"].start].isoformat()
        seen, unseen = (_probabilities(own, start) for own in networks)
        week_before, week = (_week(events, first) for first in (day - _CHURN_SNAPSHOTS, day))
        players = pd.DataFrame({"seen": seen, "unseen": unseen})
        players["quiet"] = ~players.index.isin(week["source"])
        raids = week_before[week_before["layer"] == "raid"].groupby("target").size()
        players["raids"] = pd.cut(
            raids.reindex(players.index, fill_value=0), [-1, 0, 9, 99, np.inf]
        )
        low, high = np.quantile(_resampled_gains(players), [0.025, 0.975])
        aurocs = f"{_auroc(players, 'seen'):.3f} and {_auroc(players, 'unseen'):.3f}"
        report(f"Day {day}: AUROC with and without raids received", aurocs)
        report(f"Day {day}: the gain's 95% interval", f"{low:.4f} to {high:.4f}")
        by_raids = players.groupby("raids", observed=True)
        shares = by_raids.agg(
            players=("quiet", "size"), quiet=("quiet", "mean"), expected=("unseen", "mean")
        )
        show(
            f"Day {day}: who went quiet, beside what their other activity led one to expect", shares
        )


def _probabilities(network: smlp_graph.Analysis, start: str) -> pd.Series:
    return network.churn(as_of=start).set_index("player")["probability"]


def _week(events: pd.DataFrame, first_day: int) -> pd.DataFrame:
    is_within = (events.index >= first_day) & (events.index < first_day + _CHURN_SNAPSHOTS)
    return events[is_within & (events["source"] != events["target"])]


def _auroc(players: pd.DataFrame, column: str) -> float:
    scores, is_quiet = players[column].to_numpy(), players["quiet"].to_numpy()
    return auroc(scores[is_quiet], scores[~is_quiet])


def _resampled_gains(players: pd.DataFrame) -> list[float]:
    samples = (players.sample(frac=1, replace=True, random_state=n) for n in range(_RESAMPLES))
    return [_auroc(sample, "seen") - _auroc(sample, "unseen") for sample in samples]
