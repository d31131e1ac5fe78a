"""What the tests of the service share."""

import pandas as pd

from smlp_graph.files.plain_values import json_records
from tests.support import AWKWARD_TEXT, change, wait_until

MARKUP = "<img src=x onerror=document.title='run'>"
#: Ids that an address, Cypher, CSV or HTML could misread.
AWKWARD_IDS = [*AWKWARD_TEXT[3:], "50%", "a&b=c#d+e?", 'back\\"slash', "a/b", "é̃ [x]{y}|^"]


#: The flags with which a command gives what the service does.
AS_SERVED = {"start": "latest", "keep_model": True}
_MODELS = "MATCH (run:SmlpRun {network: $name, status: 'complete'}) RETURN DISTINCT run.model"


def wait_until_current(service, network):
    """Until it has the network's events, and its stored models."""
    count = network.info()["events"].sum()
    models = sorted(row[0] for row in change(network, _MODELS, name=network.name) if row[0])

    def is_current():
        status = service.status_of(network.name)
        return (
            status["state"] == "ready"
            and (status["events"]["count"], status["events"]["is_current"]) == (count, True)
            and models in ([], status["model"]["ids"])
            and status["model"]["is_stored"] == bool(models)
        )

    wait_until(is_current)


def assert_rows(answer, expected: pd.DataFrame):
    assert len(expected) and answer.checked().json()["rows"] == json_records(expected)
