import pandas as pd
import pytest

import smlp_graph
from benchmarks.service.process import serving
from tests.service.support import AWKWARD_IDS, MARKUP, wait_until_current
from tests.support import stopped_afterwards


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """A database of its own, since the service holds every network that it finds."""
    with stopped_afterwards(smlp_graph.LocalServer(tmp_path_factory.mktemp("served"))) as own:
        yield own


@pytest.fixture(scope="package")
def database(server):
    credentials = server.start().credentials
    with smlp_graph.connect(credentials.uri, password=credentials.password) as connection:
        yield connection


@pytest.fixture(scope="package")
def service(server, database):
    with serving("--no-write", SMLP_HOME=str(server.home.parent)) as running:
        yield running
        assert "Traceback" not in running.log, running.log


@pytest.fixture(scope="package")
def events():
    """Seven days and a half. The busiest players have awkward ids."""
    world = smlp_graph.generate_world(players=90, days=8, events=2_400, seed=5)
    ids = dict(zip(world["source"].value_counts().index, AWKWARD_IDS, strict=False))
    world = world.astype({"source": str, "target": str}).replace({"source": ids, "target": ids})
    return world.sort_values("time", ignore_index=True)[:-150]


@pytest.fixture(scope="package")
def game(service, database, events):
    """Tests only read it."""
    ids = sorted({*events["source"], *events["target"]})
    players = pd.DataFrame({"id": ids, "name": [f"{MARKUP}{own}" for own in ids]})
    players.loc[players["id"] == "Zoë", "name"] = "Zoë the Bold"
    yesterday = events["time"] < "2024-01-07"
    database.load(events[yesterday], "the game/1", players=players, hostile="raid")
    network = database.network("the game/1")
    network.predict()
    network.refresh(events[~yesterday])
    wait_until_current(service, network)
    return network


@pytest.fixture
def feed(service, database, events, name):
    """A network of the first six days, and the later events."""
    is_earlier = events["time"] < "2024-01-07"
    database.load(events[is_earlier], name)
    network = database.network(name)
    network.predict(top=1)
    wait_until_current(service, network)
    yield network, events[~is_earlier]
    if name in database.networks():
        network.drop()
