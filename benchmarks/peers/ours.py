"""`learned`, with daily snapshots and no other setting."""

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.peers.task import TOP, Task, Tool


class Learned(Tool):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        # Loads the compiled kernels, as the others have loaded their libraries.
        smlp_graph.analyze(smlp_graph.generate_world(160, 8, 5_000)).predict("raid")

    def train(self) -> str:
        events = self.task.events
        events = events.assign(time=pd.to_datetime(events["time"], unit="s", utc=True))
        self._analysis = smlp_graph.analyze(events, snapshot="1d")
        start = pd.Timestamp(self.task.now, unit="s", tz="UTC")
        self._options = {"start": start.isoformat(), "horizon": f"{self.task.days}d"}
        # The first question trains the model, and the analysis keeps it.
        self.score(*events[["source", "target"]][:1].to_numpy().T)
        return "in full"

    def score(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        pairs = pd.DataFrame({"source": sources, "target": targets})
        return self._analysis.score(pairs, **self._options)["score"].to_numpy()

    def make_lists(self) -> float:
        self._analysis.predict(top=TOP, **self._options)
        return 1
