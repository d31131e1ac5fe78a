"""Players' ids in Arrow arrays, where millions of them take little room and time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints


def arrow_texts(ids: Sequence[str] | pd.Index | pd.Series) -> pa.Array:
    texts = pa.array(ids, pa.large_string())
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def places_among(wanted: pa.Array, among: pa.Array) -> Ints:
    """Where each text is, or -1. Only the few that match are hashed."""
    matches = np.flatnonzero(pc.is_in(among, wanted).to_numpy(zero_copy_only=False))
    found = pc.index_in(wanted, among.take(matches)).fill_null(-1).to_numpy()
    return np.asarray(np.append(matches, -1)[found], dtype=np.int32)
