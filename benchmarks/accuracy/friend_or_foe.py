"""Bitcoin OTC: given that a rating comes, is it distrust?"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.metrics import roc_auc_score

import smlp_graph
from benchmarks.data_sets import ENDS
from benchmarks.measuring import report

_TRAINED, _VALIDATED, _BATCH = 0.70, 0.85, 1_000


def run(data: Path) -> None:
    ratings = read_ratings(data)
    for refits in (False, True):
        table = measure(ratings, int(_VALIDATED * len(ratings)), len(ratings), refits)
        for name, rows in (("all", table), ("known players'", table[table["is_known"]])):
            figures = (
                f"{own} {roc_auc_score(rows['is_distrust'], rows[own]):.3f}"
                for own in ("given_link", "difference", "rule")
            )
            work = f"AUROC over {name} {len(rows):,} ratings{', refitted' * refits}"
            report(work, ", ".join(figures))


def read_ratings(data: Path) -> pd.DataFrame:
    (file,) = (data / "bitcoin-otc").glob("*.csv*")
    rows = pd.read_csv(file, names=[*ENDS, "rating", "time"], dtype=dict.fromkeys(ENDS, str))
    rows = rows.sort_values("time", kind="stable", ignore_index=True)
    return rows[ENDS].assign(
        time=pd.to_datetime(rows["time"], unit="s", utc=True).dt.as_unit("us"),
        layer=np.where(rows["rating"] < 0, "distrust", "trust"),
        weight=rows["rating"].abs(),
    )


def measure(ratings: pd.DataFrame, first: int, stop: int, refits: bool = False) -> pd.DataFrame:
    """Of the ratings in that range. It is fitted on the training part, or before each batch."""
    trained = int(_TRAINED * len(ratings))
    forecaster = _fitted_to(ratings[:trained]).update(ratings[trained:first])
    tables = []
    for start in range(first, stop, _BATCH):
        seen, batch = ratings[:start], ratings[start : min(start + _BATCH, stop)]
        forecaster = _fitted_to(seen) if refits else forecaster
        distrust, trust = (
            logit(forecaster.score(batch[ENDS], layer, newcomers=True)["probability"].to_numpy())
            for layer in ("distrust", "trust")
        )
        asked = forecaster.score(batch[ENDS], "distrust", newcomers=True, given_link=True)
        columns = {
            "is_distrust": batch["layer"] == "distrust",
            "is_known": batch[ENDS].isin(set(seen[ENDS].stack())).all(axis=1),
            "given_link": asked["score"].to_numpy(),
            "difference": distrust - trust,
            "rule": _past_share(seen, batch, "source") * _past_share(seen, batch, "target"),
        }
        tables.append(pd.DataFrame(columns))
        forecaster.update(batch)
    return pd.concat(tables)


def _fitted_to(ratings: pd.DataFrame) -> smlp_graph.Forecaster:
    return smlp_graph.analyze(ratings, snapshot="90d").fit(start="latest")


def _past_share(seen: pd.DataFrame, batch: pd.DataFrame, end: str) -> np.ndarray:
    """Of distrust, drawn towards everyone's."""
    is_distrust = seen["layer"] == "distrust"
    counts = is_distrust.groupby(seen[end]).agg(["sum", "size"]).reindex(batch[end], fill_value=0)
    return ((counts["sum"] + is_distrust.mean()) / (counts["size"] + 1)).to_numpy()
