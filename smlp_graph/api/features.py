"""Features and training sets as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smlp_graph.api.options import Names, listed
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.errors import InputError
from smlp_graph.features.families.activity import PLAYER_ACTIVITY
from smlp_graph.features.feature_set import FeatureSet
from smlp_graph.graph.cycles import Cycle
from smlp_graph.training.examples import sample_training_sets
from smlp_graph.training.split import TemporalSplit


def list_features(
    *, cycle: Names | None = None, use_property: Names | None = None, players: bool = False
) -> pd.DataFrame:
    """The `feature` and `summary` of each column that every network's pairs have.

    A `cycle`, such as `week`, and a property add theirs. `players` lists those of one player.
    """
    cycles = tuple(Cycle(name, 0) for name in listed(cycle))
    of_pairs = FeatureSet(cycles, tuple(sorted(listed(use_property)))).features
    rows = [(own.name, own.summary) for own in (PLAYER_ACTIVITY.features if players else of_pairs)]
    return pd.DataFrame(rows, columns=["feature", "summary"])


def feature_table(
    keys: dict[str, object], names: Sequence[str], matrix: np.ndarray
) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(keys), pd.DataFrame(matrix.T, columns=list(names))], axis=1)


def training_table(split: TemporalSplit, layer: int) -> pd.DataFrame:
    multiplex = split.multiplex
    if reason := split.why_untrainable():
        raise InputError(f"There is no training set: {reason}.")
    if not split.positives[layer].any():
        raise InputError(
            f"There is no training set: {multiplex.layers[layer]!r} has no links between returning "
            "players in the snapshots that are fitted on."
        )
    with one_blas_thread():
        related = split.last_state().summary.related_layers(layer)
        (examples,) = sample_training_sets(split, [[related]])
    snapshots, xs, ys = examples.keys
    starts = [multiplex.timeline.show(multiplex.start_of(n)) for n in range(snapshots.max() + 1)]
    keys = {
        "source": multiplex.players[xs],
        "target": multiplex.players[ys],
        "start": pd.Index(starts)[snapshots],
        "label": examples.labels,
        "offset": examples.offsets,
        "weight": examples.weights,
    }
    table = feature_table(keys, examples.names, np.hstack(examples.matrices))
    table.attrs = {"related_layers": [multiplex.layers[other] for other in related.others]}
    return table
