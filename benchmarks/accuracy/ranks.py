"""Ranks true links among all players, by a forecaster's scores."""

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import smlp_graph


def filtered_ranks(
    forecaster: smlp_graph.Forecaster,
    layer: str,
    links: pd.DataFrame,
    players: pd.Index,
    scored: pd.Index,
    given: str = "source",
) -> np.ndarray:
    """For each link, the rank of its other end among the `players` that are no true answer.

    Ties take their mean rank. Self-pairs, and players outside `scored`, tie at the bottom.
    """
    sought = "target" if given == "source" else "source"
    queries = pd.Index(links[given].unique())
    own, is_scored = players.get_indexer(queries), scored.get_indexer(players) >= 0
    rows, columns = np.nonzero(
        is_scored[own, None] & is_scored & (own[:, None] != np.arange(len(players)))
    )
    scores = np.full((len(queries), len(players)), -np.inf)
    if len(rows):
        pairs = pd.DataFrame({given: queries[rows], sought: players[columns]})
        scores[rows, columns] = forecaster.score(pairs, layer)["score"]
    true = queries.get_indexer(links[given]), players.get_indexer(links[sought])
    is_true = np.zeros(scores.shape, dtype=bool)
    is_true[true] = True
    among_all = rankdata(-scores, axis=1)
    among_true = rankdata(np.where(is_true, -scores, np.nan), axis=1, nan_policy="omit")
    return (among_all - among_true + 1)[true]
