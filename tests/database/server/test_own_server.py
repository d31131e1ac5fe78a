"""The NEO4J_URI path, on the oldest and the newest Neo4j that we support."""

import socket
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from smlp_graph import LocalServer, analyze, list_queries
from smlp_graph.database.client import Database
from smlp_graph.database.log_position import log_position
from smlp_graph.database.server.settings import free_port
from tests.support import VILLAGE, stopped_afterwards

pytestmark = pytest.mark.slow


class NewestServer(LocalServer):
    main_class = "org.neo4j.server.Neo4jCommunity"

    def jar_list(self):
        return Path(__file__).with_name("neo4j-2026.jars").read_text()


@pytest.fixture(scope="module", params=["5.26", "2026."])
def credentials(request, connection, tmp_path_factory):
    if request.param == "5.26":
        yield request.param, connection.local_server.status().credentials
        return
    server = NewestServer(tmp_path_factory.mktemp("newest"))
    server.home.mkdir()
    # Fleet discovery would broadcast on the local network.
    (server.home / "custom.conf").write_text(
        "dbms.fleet_manager.enabled=false\nserver.fleet_discovery.enabled=false\ndb.query.default_language=CYPHER_25\n"
    )
    with stopped_afterwards(server):
        yield request.param, server.start().credentials


@pytest.fixture
def elsewhere(monkeypatch, tmp_path):
    """Points the command at a server, and proves that it started no local one."""

    def point(uri, password="unused"):
        monkeypatch.setenv("NEO4J_URI", uri)
        monkeypatch.setenv("NEO4J_PASSWORD", password)

    monkeypatch.setenv("SMLP_HOME", str(tmp_path / "home"))
    yield point
    assert not (tmp_path / "home").exists()


def test_the_whole_job(credentials, elsewhere, smlp, name, tmp_path):
    version, server = credentials
    elsewhere(server.uri.replace("bolt", "neo4j"), server.password)
    assert version in smlp("query", "CALL dbms.components()").out

    def run(*arguments):
        printed = smlp(*arguments, "-n", name)
        assert printed.code == 0, printed.err
        return printed

    run("load", VILLAGE)
    assert "327 already there" in run("load", VILLAGE).out
    run("predict", "--method", "smlp")
    predicted = run("predict", "--method", "smlp", "--as-of", "2024-01-04", "--format", "csv").table
    pd.testing.assert_series_equal(
        predicted["score"], analyze(VILLAGE).predict(method="smlp", as_of="2024-01-04")["score"]
    )
    for flags in ([], ["--ties"]):
        run("churn", "--horizon", "1d", *flags)
    values = predicted.query("layer == 'raid'").iloc[0].to_dict()
    values |= {"player": values["target"], "property": "name", "[occasions]": 1}
    for query, parameters in list_queries()[["query", "parameters"]].to_numpy():
        needed = [
            f"--param={key.strip('[]')}={values[key]}"
            for key in parameters.split()
            if key in values
        ]
        rows = len(run("query", query, *needed, "--format", "csv").table)
        # It needs probabilities, which this method lacks.
        assert rows > 0 or query == "above-habit"
    assert len(run("neighbors", "a1", "--layer", "trade", "--format", "csv").table) > 0
    run("evaluate", "--method", "cn")
    run("report", "-o", tmp_path / "report.html")
    assert "only reads" in smlp("query", "CREATE ()").err
    attached = smlp(
        "attach",
        "--label",
        "Player",
        "--id",
        "id",
        "--type",
        "RAID",
        "--time",
        "at",
        "-n",
        name + "2",
    )
    assert version == "5.26" or attached.code == 0
    run("drop", "--yes")


def test_a_credentials_file(credentials, elsewhere, smlp, write, monkeypatch):
    monkeypatch.setenv("SMLP_CREDENTIALS", "")
    server = credentials[1]
    file = write(
        f"# Wait 60 seconds\r\nNEO4J_URI={server.uri}\r\nNEO4J_PASSWORD={server.password}\r\n"
        "NEO4J_DATABASE=neo4j\r\n",
        "aura.txt",
    )
    assert "42" in smlp("--credentials", file, "query", "RETURN 41 + 1").out


def test_commits_are_counted(credentials):
    with closing(Database(credentials[1])) as database:
        database.write("CREATE (:Counted)")
        before = log_position(database)
        # Enough for the transaction's number to outgrow one byte.
        for _ in range(130):
            database.write("CREATE (:Counted)")
        database.write("MATCH (c:Counted) DELETE c")
        assert log_position(database).commits_since(before) == 131


def test_a_wrong_password(credentials, elsewhere, smlp):
    elsewhere(credentials[1].uri, "n0t-the-password")
    printed = smlp("info")
    assert (
        printed.code == 1 and "refused the password" in printed.err and "n0t-the" not in printed.err
    )


def test_an_unreachable_or_silent_server(elsewhere, smlp):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for port in (free_port(), silent.getsockname()[1]):
            elsewhere(f"bolt://127.0.0.1:{port}")
            assert f"Cannot reach Neo4j at bolt://127.0.0.1:{port}" in smlp("info").err


@pytest.mark.parametrize(
    "uri", ["http://127.0.0.1:7474", "127.0.0.1", "bolt://me:s3cret@127.0.0.1"]
)
def test_an_address_that_is_none(elsewhere, smlp, uri):
    elsewhere(uri)
    printed = smlp("info")
    assert printed.code == 1 and "NEO4J_" in printed.err and "s3cret" not in printed.err
