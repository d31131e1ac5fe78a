"""From the pairs of ids that a user asks about to a graph's numbers.

`everything` is the network beyond the cutoff. It serves only to word errors.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.api.naming import own_ids, player_numbers
from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.values.ids import IdReader, Spelling
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts

SEE_NEWCOMERS = " If they have yet to join, give --newcomers."


class AskedPairs(NamedTuple):
    #: Spelt as the network spells them.
    sources: pa.Array
    targets: pa.Array
    xs: Ints
    ys: Ints
    #: The ids of the unseen, who are numbered after the graph's players.
    newcomers: pd.Index

    def id_columns(self) -> dict[str, object]:
        return {
            "source": pd.arrays.ArrowStringArray(self.sources),
            "target": pd.arrays.ArrowStringArray(self.targets),
        }


def usable_pairs(
    graph: TemporalGraph,
    everything: TemporalGraph,
    layer: int,
    sources: pa.Array,
    targets: pa.Array,
    skip_bad_rows: bool,
    takes_newcomers: bool = False,
    remedy: str = "",
) -> AskedPairs:
    """`remedy` ends the error about an unknown player."""
    ids, numbers = _respelt(graph, layer, pa.concat_arrays([sources, targets]))
    newcomers = graph.ids[:0]
    if takes_newcomers and (is_unseen := numbers < 0).any():
        unseen = pd.Index(pd.arrays.ArrowStringArray(ids.filter(is_unseen)))
        places, newcomers = unseen.factorize(sort=True)
        numbers[is_unseen] = graph.known + places
    xs, ys = numbers.reshape(2, -1)
    sources, targets = ids[: len(xs)], ids[len(xs) :]
    is_usable = (np.minimum(xs, ys) >= 0) & (xs != ys)
    if is_usable.all():
        return AskedPairs(sources, targets, xs, ys, newcomers)
    try:
        bad = sources.filter(~is_usable), targets.filter(~is_usable)
        if takes_newcomers:
            _refuse_self_pairs(*bad)
        known_pairs(graph, everything, *bad, remedy)
    except InputError as error:
        if not (skip_bad_rows and is_usable.any()):
            hint = " --skip-bad-rows leaves out such pairs." * bool(is_usable.any())
            raise InputError(f"{error}{hint}") from None
        log.warning("%s pairs are left out. %s", f"{(~is_usable).sum():,}", error)
    kept = sources.filter(is_usable), targets.filter(is_usable)
    return AskedPairs(*kept, xs[is_usable], ys[is_usable], newcomers)


def known_pairs(
    graph: TemporalGraph,
    everything: TemporalGraph,
    sources: pa.Array,
    targets: pa.Array,
    remedy: str = "",
) -> tuple[Ints, Ints]:
    ids = pa.concat_arrays([sources, targets])
    xs, ys = player_numbers(graph, everything, ids, remedy).reshape(2, -1)
    _refuse_self_pairs(sources, targets)
    return xs, ys


def _refuse_self_pairs(sources: pa.Array, targets: pa.Array) -> None:
    for player in sources.filter(pc.equal(sources, targets))[:1].to_pylist():
        raise InputError(f"A pair needs two players, and one has {player!r} twice.")


def _respelt(graph: TemporalGraph, layer: int, ids: pa.Array) -> tuple[pa.Array, Ints]:
    """Of sources and then as many targets: the stored ids, and their numbers or -1."""
    numbers, own = graph.numbers_of(ids), own_ids(graph)
    if (numbers < 0).any():
        reader = IdReader(ReadOptions(), Spelling(own.knows), "the pairs")
        coded = ids.dictionary_encode()
        ids = arrow_texts(reader.respelt(coded.dictionary.to_pylist())).take(coded.indices)
        numbers = graph.numbers_of(ids)
    if not own.are_all_plain:
        texts, half = ids.to_pylist(), len(ids) // 2
        ends = own.of_pairs(texts[:half], texts[half:], [graph.layers[layer]])
        ids = arrow_texts([*ends[0], *ends[1]])
        numbers = graph.numbers_of(ids)
    return ids, numbers
