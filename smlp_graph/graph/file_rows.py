"""A load's rows on their way to becoming events, which remember the files that they came from."""

from collections.abc import Sequence

import numpy as np

from smlp_graph.compute.arrays import Ints, run_starts
from smlp_graph.graph.events import Events


class FileRows:
    """One layer's rows. `files` places each row's file in `names`, the files' fingerprints.

    Every answer has one entry for each key, sorted by source. A key's files are a text of their
    fingerprints, with spaces between.
    """

    def __init__(self, rows: Events, files: Ints, names: Sequence[str]) -> None:
        # A server's node ids can be too large to share one key.
        order = np.lexsort((rows.time, rows.target, rows.source))
        self._rows, self._files = rows.take(order), files[order]
        self._names = np.array(names, dtype=object)
        self._starts = run_starts(self._rows.source, self._rows.target, self._rows.time)

    def merged(self, counted: np.ndarray | bool = True) -> Events:
        """With the sums of the rows that are `counted`."""
        rows, starts = self._rows, self._starts
        weight, count = (np.add.reduceat(own * counted, starts) for own in (rows.weight, rows.rows))
        return rows.take(starts)._replace(weight=weight, rows=count)

    def files(self) -> np.ndarray:
        files, starts = self._files, self._starts
        texts, stops = self._names[files[starts]], np.append(starts[1:], len(files))
        is_mixed = np.minimum.reduceat(files, starts) != np.maximum.reduceat(files, starts)
        for key in np.flatnonzero(is_mixed):
            texts[key] = _joined(self._names[files[starts[key] : stops[key]]])
        return np.asarray(texts)

    def beyond(self, held: np.ndarray) -> tuple[Events, np.ndarray]:
        """What the files add to keys that hold some files already, and which each then holds."""
        _, firsts = np.unique(self._names, return_index=True)
        # A second file of the same content adds nothing.
        is_new = np.isin(self._files, firsts)
        held_by_row = np.repeat(held, np.diff(self._starts, append=len(is_new)))
        meets = np.flatnonzero(held_by_row != "")
        pairs = zip(self._names[self._files[meets]], held_by_row[meets], strict=True)
        is_new[meets] &= np.array([name not in text for name, text in pairs], dtype=bool)
        texts = self.files()
        for key in np.flatnonzero((held != "") & (held != texts)):
            texts[key] = _joined(f"{held[key]} {texts[key]}".split())
        return self.merged(is_new), texts


def _joined(names: Sequence[str] | np.ndarray) -> str:
    return " ".join(sorted(set(names)))
