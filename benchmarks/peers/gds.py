"""Graph Data Science's link prediction pipeline, as in its manual. It skips existing links."""

import numpy as np
import pandas as pd
import psutil

from benchmarks.data_sets import ENDS
from benchmarks.measuring import add_gds, own_server
from benchmarks.peers.task import TOP, Task, Tool

_STORE = (
    "UNWIND range(0, $players - 1) AS n CREATE (p:Peer {n: n}) WITH collect(p) AS players "
    "UNWIND $links AS link WITH players[link[0]] AS x, players[link[1]] AS y "
    "CREATE (x)-[:MET]->(y)",
    "MATCH (p:Peer) WHERE p.n IN $asked SET p:Asked",
)
_TRAIN = (
    "CALL gds.graph.project('g', ['Peer', 'Asked'], {MET: {orientation: 'UNDIRECTED'}})",
    "CALL gds.beta.pipeline.linkPrediction.create('p')",
    "CALL gds.beta.pipeline.linkPrediction.addNodeProperty('p', 'fastRP', "
    "{mutateProperty: 'embedding', embeddingDimension: 256, randomSeed: 42})",
    "CALL gds.beta.pipeline.linkPrediction.addFeature('p', 'hadamard', "
    "{nodeProperties: ['embedding']})",
    "CALL gds.beta.pipeline.linkPrediction.addLogisticRegression('p')",
    "CALL gds.beta.pipeline.linkPrediction.addRandomForest('p', {numberOfDecisionTrees: 10})",
    "CALL gds.beta.pipeline.linkPrediction.train('g', {pipeline: 'p', modelName: 'm', "
    "targetRelationshipType: 'MET', metrics: ['AUCPR'], randomSeed: 18, concurrency: 2}) "
    "YIELD modelInfo RETURN modelInfo.bestParameters.methodName",
)
_LIST = """
CALL gds.beta.pipeline.linkPrediction.predict.stream('g',
  {modelName: 'm', topN: $n, concurrency: 2})
YIELD probability RETURN count(*)
"""
_SCORE = """
CALL gds.beta.pipeline.linkPrediction.predict.stream('g',
  {modelName: 'm', topN: $n, sourceNodeLabel: 'Asked', targetNodeLabel: 'Peer', concurrency: 2})
YIELD node1, node2, probability
RETURN gds.util.asNode(node1).n, gds.util.asNode(node2).n, probability
"""


class LinkPredictionPipeline(Tool):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        homes = []
        connection = self.enter_context(
            own_server(lambda home: homes.append(home) or add_gds(home))
        )
        self._database = connection._database
        self.process = next(
            process
            for process in psutil.process_iter(["name", "cmdline"])
            if process.info["name"] == "java" and str(homes[0]) in " ".join(process.info["cmdline"])
        )
        links = np.unique(np.sort(task.events[ENDS]), axis=0).tolist()
        asked = task.pairs["source"].unique().tolist()
        for query in _STORE:
            self._database.write(query, players=task.players, links=links, asked=asked)

    def train(self) -> str:
        *_, [[method]] = [self._database.write(query) for query in _TRAIN]
        return f"it chose {method}"

    def score(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        rows = self._database.write(_SCORE, n=len(set(sources)) * self.task.players)
        xs, ys, probabilities = pd.DataFrame(map(tuple, rows)).to_numpy().T
        scores = np.full((self.task.players,) * 2, -1.0)
        scores[xs.astype(int), ys.astype(int)] = probabilities
        return np.maximum(scores, scores.T)[sources, targets]

    def make_lists(self) -> float:
        self._database.write(_LIST, n=TOP * self.task.players)
        return 1
