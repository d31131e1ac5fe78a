"""Which layers oppose each other, and which of them is the hostile one."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags, Floats, Ints, ratio
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.balance import LayerPairCounts, Triangles, Verdict, judge
from smlp_graph.signs.evidence import Evidence, evidence_of
from smlp_graph.signs.triangles import Counts, closed_paths, shared_pairs

_GLOBAL_GAIN = 1.25
_CORE_SHARE = 0.5
_HOSTILITY_THRESHOLD = 0.25
# Below this many links or closed paths, a few events can turn a sign.
_THIN_EVIDENCE = 30
_QUALITIES = np.array(["conflicting", "enough", "thin"])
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

    def table(self) -> pd.DataFrame:
        """A row for each ordered pair of layers. `attrs["hostile"]` lists the hostile ones."""
        names = np.array(self.layers, dtype=object)
        pair = layer, other = np.nonzero(~np.eye(len(names), dtype=bool))
        hostile = np.where(self.is_hostile_side[pair], names[layer], names[other])
        table = pd.DataFrame({"layer": names[layer], "other": names[other]})
        table["sign"], table["paper_sign"] = self.sign[pair], self.paper_sign[pair]
        table["hostile"] = pd.Series(hostile).where(self.sign[pair] < 0)
        table["weight"] = self.weight[pair]
        measured = self.snapshots[pair] > 0
        for name in (*_MI_COLUMNS, "hostility", "overlap"):
            table[name] = np.where(measured, getattr(self, name)[pair], np.nan)
        table["snapshots"] = self.snapshots[pair]
        quality = np.where(measured, _QUALITIES[self.quality[pair]], "undetermined")
        table["evidence"] = "declared" if self.is_declared else quality
        table = table.sort_values(["layer", "other"], ignore_index=True)
        table.attrs = {"hostile": list(self.hostile)}
        return table


def doubts(table: pd.DataFrame) -> str:
    """What to add to any words about a table of signs."""
    if not (count := (~table["evidence"].isin(["enough", "declared"])).sum() // 2):
        return ""
    return (
        f" The evidence is thin, conflicting or missing for {count:,} of {len(table) // 2:,} pairs "
        "of layers. If you know which are hostile, declare them with `smlp signs --hostile LAYER`."
    )


def find_signs(multiplex: Multiplex, rule: str = "default") -> Signs:
    """The signs that all of `multiplex` supports, unless its hostile layers are declared."""
    total = _summed_evidence(multiplex)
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

    if multiplex.declared_hostile is not None or len(multiplex.layers) < 2:
        verdict = _declared(multiplex)
    elif rule == "default":
        verdict = judge(count_layer_pairs(multiplex, total))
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
        ratio(total["shared_links"], total["shared_links"].diagonal()),
        normal,
        core,
        wide,
        hostility,
        overlap,
        total["snapshots"].astype(np.int64),
        np.searchsorted(_QUALITIES, evidence),
        tuple(sorted(multiplex.layers[layer] for layer in np.flatnonzero(is_hostile))),
        multiplex.declared_hostile is not None,
    )


def count_layer_pairs(
    multiplex: Multiplex, total: dict[str, Floats] | None = None
) -> LayerPairCounts:
    total, closed = total or _summed_evidence(multiplex), closed_paths(multiplex)
    own = (np.broadcast_to(table.diagonal()[:, None], table.shape) for table in closed)
    overall = Triangles.of(closed, Counts(*own))
    # These count each path from both of its ends.
    in_snapshots = (
        Counts(total[f"{prefix}closed_paths"] / 2, total[f"{prefix}expected_paths"] / 2)
        for prefix in ("", "own_")
    )
    within = Triangles.of(*in_snapshots).no_surer_than(overall)
    return LayerPairCounts(overall, within, *shared_pairs(multiplex), total["snapshots"] > 0)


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


def _summed_evidence(multiplex: Multiplex) -> dict[str, Floats]:
    """Each table summed over the snapshots in which both layers have links.

    `own_x[a, b]` is x[a, a], summed over just the snapshots that a shares with b.
    """
    tables = [table.name for table in fields(Evidence) if table.name != "layers"]
    own = ("closed_paths", "expected_paths", "shared_links")
    shape = len(multiplex.layers), len(multiplex.layers)
    total = {name: np.zeros(shape) for name in ("snapshots", *tables, *(f"own_{n}" for n in own))}
    # A lone layer has nothing to be compared with.
    for evidence in evidence_of(multiplex).values() if len(multiplex.layers) > 1 else ():
        cells = np.ix_(evidence.layers, evidence.layers)
        total["snapshots"][cells] += 1
        for name in tables:
            total[name][cells] += getattr(evidence, name)
        for name in own:
            total[f"own_{name}"][cells] += getattr(evidence, name).diagonal()[:, None]
    return dict(total)


def _lift(seen: Floats, expected: Floats) -> Floats:
    return np.log2((seen + 1) / (expected + 1))
