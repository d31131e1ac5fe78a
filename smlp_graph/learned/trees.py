"""LightGBM's trees as flat arrays.

Walking many rows side by side without branches is several times faster than LightGBM's own
`predict`, and the path contributions cost a thousandth of its SHAP values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import in_slices, kernel

_ROWS_SIDE_BY_SIDE = 32

_Nodes = tuple[Ints, Ints, Any, Floats, Any, Floats]


@dataclass(frozen=True)
class Trees:
    #: For each tree its root and depth; for each node its feature, threshold, left child and
    #: value. The right child follows the left. A leaf is its own left child and never goes right.
    nodes: _Nodes

    @classmethod
    def from_lightgbm(cls, model: dict[str, Any]) -> "Trees":
        roots, depths = [], []
        rows: list[tuple[float, ...]] = []
        for tree in model["tree_info"]:
            root = len(rows)
            queue = [(tree["tree_structure"], 0)]
            for node, depth in queue:
                if "leaf_value" in node:
                    rows.append((0, np.inf, len(rows), node["leaf_value"]))
                else:
                    split = node["split_feature"], node["threshold"]
                    rows.append((*split, root + len(queue), node["internal_value"]))
                    queue += [(node["left_child"], depth + 1), (node["right_child"], depth + 1)]
            roots.append(root)
            depths.append(queue[-1][1])
        feature, threshold, left, value = np.array(rows).T.copy()
        single = threshold.astype(np.float32)
        # Rounding a threshold down keeps every comparison with a float32 feature the same.
        single = np.where(single > threshold, np.nextafter(single, np.float32(-np.inf)), single)
        indexes = feature.astype(np.uint32), left.astype(np.uint32)
        return cls((np.array(roots), np.array(depths), indexes[0], single, indexes[1], value))

    def predict(self, features: Floats) -> Floats:
        out = np.zeros(len(features))
        in_slices(lambda rows: _predict(self.nodes, features[rows], out[rows]), len(features))
        return out

    def contributions(self, features: Floats, group_of_feature: Ints) -> Floats:
        """How far the splits on each group of features moved each row (Saabas's method).

        A row's contributions and `baseline` add up to its prediction.
        """
        out = np.zeros((len(features), group_of_feature.max() + 1))
        in_slices(
            lambda rows: _attribute(self.nodes, group_of_feature, features[rows], out[rows]),
            len(features),
        )
        return out

    @property
    def baseline(self) -> float:
        return float(self.nodes[5][self.nodes[0]].sum())


@kernel
def _predict(nodes: _Nodes, features: Floats, out: Floats) -> None:
    roots, depths, feature, threshold, left, value = nodes
    at = np.zeros(_ROWS_SIDE_BY_SIDE, dtype=np.uint32)
    for start in range(0, len(features), _ROWS_SIDE_BY_SIDE):
        rows, sums = features[start : start + len(at)], out[start : start + len(at)]
        for tree in range(len(roots)):
            at[:] = roots[tree]
            for _ in range(depths[tree]):
                for row in range(len(rows)):
                    node = at[row]
                    at[row] = left[node] + np.uint32(rows[row, feature[node]] > threshold[node])
            for row in range(len(rows)):
                sums[row] += value[at[row]]


@kernel
def _attribute(nodes: _Nodes, group_of_feature: Ints, features: Floats, out: Floats) -> None:
    roots, depths, feature, threshold, left, value = nodes
    at = np.zeros(_ROWS_SIDE_BY_SIDE, dtype=np.uint32)
    for start in range(0, len(features), _ROWS_SIDE_BY_SIDE):
        rows, sums = features[start : start + len(at)], out[start : start + len(at)]
        for tree in range(len(roots)):
            at[:] = roots[tree]
            for _ in range(depths[tree]):
                for row in range(len(rows)):
                    node = at[row]
                    at[row] = left[node] + np.uint32(rows[row, feature[node]] > threshold[node])
                    sums[row, group_of_feature[feature[node]]] += value[at[row]] - value[node]
