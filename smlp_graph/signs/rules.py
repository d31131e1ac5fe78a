"""Which layers oppose each other, and which of them is the hostile one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags, Floats, Ints, ratio
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.agreement import agreed_verdict
from smlp_graph.signs.balance import Verdict
from smlp_graph.signs.evidence import evidence_of, summed
from smlp_graph.signs.suspicion import suspected_by_name

_GLOBAL_GAIN = 1.25
_CORE_SHARE = 0.5
_HOSTILITY_THRESHOLD = 0.25
# Below this many links or closed paths, a few events can turn a sign.
_THIN_EVIDENCE = 30
_QUALITIES = np.array(["conflicting", "enough", "fitted", "thin"])
_FITTED = _QUALITIES.tolist().index("fitted")
#: The values of `evidence` that leave no doubt about a sign.
FIRM_EVIDENCE = ("enough", "declared", "fitted")
_MI_COLUMNS = ("mi_normal", "mi_core", "mi_global")


@dataclass(frozen=True)
class Signs:
    """Square tables indexed [layer, other]."""

    layers: tuple[str, ...]
    sign: Ints
    paper_sign: Ints
    #: Whether `layer` is the hostile side of an opposed pair.
    is_hostile_side: Flags
    #: λ(other) for the target `layer`.
    weight: Floats
    mi_normal: Floats
    mi_core: Floats
    mi_global: Floats
    hostility: Floats
    overlap: Floats
    #: In how many snapshots both layers have links.
    snapshots: Ints
    #: The place in `_QUALITIES` of how far the sign can be trusted.
    quality: Ints
    #: The layers that count as hostile overall.
    hostile: tuple[str, ...]
    is_declared: bool
    #: Those that may be hostile, though it is not shown, each with the reason.
    suspected: dict[str, str]

    def fitted(self, by_layer: Mapping[int, Mapping[int, int]]) -> "Signs":
        """With these signs of other layers. They accuse none, so the hostile stay as they are."""
        sign, quality = self.sign.copy(), self.quality.copy()
        for layer, of_others in by_layer.items():
            cells = layer, list(of_others)
            sign[cells], quality[cells] = list(of_others.values()), _FITTED
        return replace(self, sign=sign, quality=quality)

    def table(self) -> pd.DataFrame:
        """A row for each ordered pair of layers, with the hostile and suspected in `attrs`."""
        names = np.array(self.layers, dtype=object)
        pair = layer, other = np.nonzero(~np.eye(len(names), dtype=bool))
        hostile = np.where(self.is_hostile_side[pair], names[layer], names[other])
        table = pd.DataFrame({"layer": names[layer], "other": names[other]})
        table["sign"], table["paper_sign"] = self.sign[pair], self.paper_sign[pair]
        table["hostile"] = pd.Series(hostile).where(
            (self.is_hostile_side | self.is_hostile_side.T)[pair]
        )
        table["weight"] = self.weight[pair]
        measured = self.snapshots[pair] > 0
        for name in (*_MI_COLUMNS, "hostility", "overlap"):
            table[name] = np.where(measured, getattr(self, name)[pair], np.nan)
        table["snapshots"] = self.snapshots[pair]
        quality = np.where(measured, _QUALITIES[self.quality[pair]], "undetermined")
        is_declared = self.is_declared & (self.quality[pair] != _FITTED)
        table["evidence"] = np.where(is_declared, "declared", quality)
        table = table.sort_values(["layer", "other"], ignore_index=True)
        table.attrs = {
            "hostile": list(self.hostile),
            "suspected": sorted(self.suspected),
            "suspected_because": dict(self.suspected),
        }
        return table


def find_signs(multiplex: Multiplex, rule: str = "default") -> Signs:
    """The signs that all of `multiplex` supports, unless its hostile layers are declared."""
    # A lone layer has nothing to be compared with.
    in_snapshots = evidence_of(multiplex).values() if len(multiplex.layers) > 1 else ()
    total = summed(in_snapshots, len(multiplex.layers))
    measured = total["snapshots"] > 0
    normal, core, wide = (ratio(total[name], total["snapshots"]) for name in _MI_COLUMNS)
    supported = (normal > 0) & ((wide >= _GLOBAL_GAIN * normal) | (core >= _CORE_SHARE * normal))
    unsupported = measured & ~(supported | supported.T)

    # [p, r]: how much more a path in p is closed by r than by p itself.
    preference = _lift(total["closed_paths"], total["expected_paths"]) - _lift(
        total["own_closed_paths"], total["own_expected_paths"]
    )
    as_hostile = np.minimum(preference, -preference.T)
    hostility = np.maximum(as_hostile, as_hostile.T)
    expected = total["expected_links"]
    overlap = _lift(total["shared_links"], (expected + expected.T) / 2)

    by_structure: dict[str, str] = {}
    if multiplex.declared_hostile is not None or len(multiplex.layers) < 2:
        verdict = _declared(multiplex)
    elif rule in ("default", "fitted"):
        verdict, by_structure = agreed_verdict(multiplex)
    elif rule == "paper":
        verdict = _by_thresholds(unsupported, as_hostile, total)
    else:
        opposed = (hostility > _HOSTILITY_THRESHOLD) & (unsupported | (overlap < 0))
        verdict = _by_thresholds(opposed, as_hostile, total)
    is_hostile, hostile_side, evidence = verdict
    return Signs(
        multiplex.layers,
        np.where(hostile_side | hostile_side.T, -1, 1),
        np.where(unsupported, -1, 1),
        hostile_side,
        _weights(total["shared_links"]),
        normal,
        core,
        wide,
        hostility,
        overlap,
        total["snapshots"].astype(np.int64),
        np.searchsorted(_QUALITIES, evidence),
        tuple(sorted(multiplex.layers[layer] for layer in np.flatnonzero(is_hostile))),
        multiplex.declared_hostile is not None,
        by_structure | _suspected_by_name(multiplex, verdict),
    )


def layer_weights(multiplex: Multiplex) -> Floats:
    """`Signs.weight`, at a fraction of the cost."""
    shared = np.zeros((len(multiplex.layers),) * 2)
    for evidence in evidence_of(multiplex).values():
        shared[np.ix_(evidence.layers, evidence.layers)] += evidence.shared_links
    return _weights(shared)


def _weights(shared_links: Floats) -> Floats:
    return ratio(shared_links, shared_links.diagonal())


def _suspected_by_name(multiplex: Multiplex, verdict: Verdict) -> dict[str, str]:
    """A name overrules neither a declaration nor structure that firmly shows the other side."""
    if multiplex.declared_hostile is not None:
        return {}
    is_other_side = (verdict.hostile_side & (verdict.evidence == "enough")).any(axis=0)
    undecided = compress(multiplex.layers, ~(verdict.is_hostile | is_other_side))
    return suspected_by_name(undecided, multiplex.schema)


def _declared(multiplex: Multiplex) -> Verdict:
    is_hostile = np.array(
        [name in (multiplex.declared_hostile or ()) for name in multiplex.layers], bool
    )
    hostile_side = is_hostile[:, None] & ~is_hostile
    return Verdict(is_hostile, hostile_side, np.full(hostile_side.shape, "enough"))


def _by_thresholds(opposed: Flags, as_hostile: Floats, total: dict[str, Floats]) -> Verdict:
    is_later = np.tri(len(opposed), k=-1, dtype=bool)
    hostile_side = opposed & np.where(
        as_hostile == as_hostile.T, is_later, as_hostile > as_hostile.T
    )
    paths, links = total["closed_paths"] + total["own_closed_paths"], total["own_shared_links"]
    is_thin = np.minimum(paths + paths.T, np.minimum(links, links.T)) < _THIN_EVIDENCE
    is_hostile = hostile_side.sum(axis=1) > hostile_side.sum(axis=0)
    return Verdict(is_hostile, hostile_side, np.where(is_thin, "thin", "enough"))


def evidence_by_snapshot(multiplex: Multiplex) -> pd.DataFrame:
    """The paper's figure: each snapshot's mean I(L;O), for every two layers with links in it."""
    names = np.array(multiplex.layers, dtype=object)
    parts = []
    for snapshot, evidence in evidence_of(multiplex).items():
        pair = layer, other = np.nonzero(~np.eye(len(evidence.layers), dtype=bool))
        columns = {
            "layer": names[evidence.layers[layer]],
            "other": names[evidence.layers[other]],
            "snapshot": snapshot + 1,
            "start": multiplex.timeline.show(multiplex.start_of(snapshot)),
            "links": evidence.shared_links[layer, layer].astype(np.int64),
            "shared_links": evidence.shared_links[pair].astype(np.int64),
        }
        parts.append(pd.DataFrame(columns | {n: getattr(evidence, n)[pair] for n in _MI_COLUMNS}))
    if not parts:
        return pd.DataFrame(columns=["layer", "other", "snapshot", *_MI_COLUMNS])
    return pd.concat(parts).sort_values(["layer", "other", "snapshot"], ignore_index=True)


def _lift(seen: Floats, expected: Floats) -> Floats:
    return np.log2((seen + 1) / (expected + 1))
