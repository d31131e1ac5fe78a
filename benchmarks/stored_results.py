"""Removes what `predict` stored, so that the next one cannot reuse it."""

from pathlib import Path

import neo4j

import smlp_graph

_DELETE_MODELS = "MATCH (model:SmlpModel {network: $network}) DETACH DELETE model"
_DELETE_RUNS = (
    "MATCH (run:SmlpRun|SmlpOutcome|SmlpActivityRun {network: $network}) DETACH DELETE run"
)
_DELETE_PREDICTIONS = """
MATCH (:SmlpPlayer {network: $network})-[prediction:PREDICTED]->()
CALL (prediction) { DELETE prediction } IN TRANSACTIONS OF 50000 ROWS
"""
_DELETE_ACTIVITY = """
MATCH (:SmlpActivityRun {network: $network})-[row]->()
CALL (row) { DELETE row } IN TRANSACTIONS OF 50000 ROWS
"""


def delete_models(network: str, home: Path | None = None) -> None:
    _write(network, home, _DELETE_MODELS)


def delete_predictions(network: str, home: Path | None = None) -> None:
    """With their runs and models, and the forecasts of players."""
    _write(network, home, _DELETE_PREDICTIONS, _DELETE_ACTIVITY, _DELETE_RUNS, _DELETE_MODELS)


def _write(network: str, home: Path | None, *queries: str) -> None:
    # With the bare driver, since the database may be another commit's.
    credentials = smlp_graph.LocalServer(home).start().credentials
    login = credentials.username, credentials.password
    with (
        neo4j.GraphDatabase.driver(
            credentials.uri, auth=login, notifications_min_severity="OFF"
        ) as driver,
        driver.session() as session,
    ):
        for query in queries:
            session.run(query, network=network).consume()
