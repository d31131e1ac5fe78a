"""Signs that a layer's events have no direction, though nothing says so."""

import re
import shlex
from collections.abc import Iterable

import numpy as np
import pandas as pd

from smlp_graph.feedback import log

#: So many of the first events are looked at.
SAMPLED = 20_000

_FEWEST_PAIRS = 20
_MOST_WARNINGS = 3


def warn_if_undirected(events: pd.DataFrame, settled: Iterable[str], header: str = "") -> None:
    """`header` names the columns of the two ends. The direction of some layers is `settled`."""
    events = events[(events["source"] != events["target"]) & ~events["layer"].isin(list(settled))]
    is_even = re.fullmatch(r"i j|u v|(.+)1 \1[2]|(.{4,})a \2b", header)
    doubts = [
        (str(layer), reason)
        for layer, own in events.groupby("layer")
        if len(own) >= _FEWEST_PAIRS
        and (reason := _reason(own) or (is_even and "its columns name no sender"))
    ]
    for layer, reason in doubts[:_MOST_WARNINGS]:
        log.warning(
            "The layer %r looks undirected: %s. If it is, give --undirected %s, and otherwise "
            "--directed %s.",
            *(layer, reason, shlex.quote(layer), shlex.quote(layer)),
        )


def _reason(events: pd.DataFrame) -> str | None:
    codes, ids = pd.factorize(pd.concat([events["source"], events["target"]]))
    sources, targets = codes.reshape(2, -1)
    keys, mirrors = sources * len(ids) + targets, targets * len(ids) + sources
    moments = pd.factorize(events["time"])[0] * len(ids) ** 2
    xs, ys = np.divmod(pairs := np.unique(keys), len(ids))
    if len(pairs) < _FEWEST_PAIRS:
        return None
    if np.isin(moments + mirrors, moments + keys).mean() > 0.98:
        return "its events are listed both ways round"
    sent, received = (np.bincount(end, minlength=len(ids)) for end in (xs, ys))
    if np.isin(mirrors, pairs).any() or np.mean((sent > 0) & (received > 0)) < 0.2:
        return None
    numbers = pd.to_numeric(ids, errors="coerce")
    for order in (ids, numbers) if np.isfinite(numbers).all() else (ids,):
        if (order[xs] < order[ys]).all():
            return "the lower id always comes first"
    by_chance = np.minimum(sent[ys] * received[xs] / len(pairs), 1).sum()
    return "no pair occurs both ways round" if by_chance >= _FEWEST_PAIRS else None
