"""Without a direction, a pair can be in the lists of both its players."""

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags, unordered_keys


def are_mirrors(predictions: pd.DataFrame) -> Flags:
    """Which of one layer's rows have a pair that an earlier row has."""
    ends = pd.concat([predictions["source"], predictions["target"]])
    xs, ys = pd.factorize(ends)[0].reshape(2, -1)
    return np.asarray(pd.Index(unordered_keys(xs, ys)).duplicated())
