"""Beside the user's own data, behind a network that drops connections, and under a server's cap."""

import struct
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest

from benchmarks.reliability.proxy import COMMIT, Link, Proxy
from smlp_graph import DatabaseError, InputError, NotStoredError, analyze, connect
from smlp_graph.api.stored import browsing
from smlp_graph.database import new_runs, result_rows
from smlp_graph.database.locks import exclusively
from tests.support import VILLAGE, assert_same, change, during

PREDICTED = "MATCH (:Player {network: $n})-[p:PREDICTED]->() RETURN count(p)"
ROLLBACK = b"\x00\x02\xb0\x13\x00\x00"


@pytest.fixture
def proxy(connection):
    with Proxy(connection.local_server.status().credentials.uri) as running:
        yield running


@pytest.fixture
def remote(connection, proxy):
    """Opens a connection through the proxy."""
    password = connection.local_server.status().credentials.password
    return lambda: connect(proxy.uri, password=password)


@pytest.mark.slow
def test_the_users_nodes_with_our_labels_are_neither_read_nor_changed(
    connection, village, tmp_path
):
    name, expected = village.name, village.info()
    change(
        connection,
        """CREATE (:Own:Run {network: $n, layer: 'raid', method: 'cn', status: 'complete'}),
          (:Own:Run {network: $n}), (:Own:Network), (:Own:Network {name: $n}),
          (:Own:Layer {network: $n, name: 'raid'})-[:CORRELATES]->(:Own:Layer {network: $n}),
          (:Own:Player {network: $n, id: 'a1'})-[:PREDICTED]->(:Own:Player {network: $n})""",
        n=name,
    )
    theirs = "MATCH (n:Own) RETURN labels(n), properties(n), COUNT { (n)--() } ORDER BY id(n)"
    before = change(connection, theirs)
    assert connection.load(VILLAGE, name).unchanged == 327
    assert_same(village.info(), expected)
    for _ in range(2):
        assert_same(village.predict(method="cn"), analyze(VILLAGE).predict(method="cn"))
    assert len(village.query("layer-signs")) > 0
    village.report(tmp_path / "report.html")
    village.delete(player="a1")
    village.drop()
    assert change(connection, theirs) == before
    with pytest.raises(InputError, match="Choose another name"):
        connection.load(VILLAGE, name)
    change(connection, "MATCH (n:Own) DETACH DELETE n")


def test_an_unrelated_failed_index_stops_nothing(connection, name):
    change(connection, "CREATE (:Essay {text: $text})", text="x" * 40_000)
    change(connection, "CREATE INDEX essays FOR (n:Essay) ON (n.text)")
    try:
        with pytest.raises(DatabaseError, match="failed state"):
            change(connection, "CALL db.awaitIndex('essays')")
        assert connection.load(VILLAGE, name).created == 327
    finally:
        change(connection, "DROP INDEX essays")


def test_connections_dropped_during_a_computation_lose_nothing(village, proxy, remote):
    with remote() as far, during("Ranking", proxy.cut):
        predictions = far.network(village.name).predict(method="cn")
    assert len(village.predictions()) == len(predictions) == 450


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_write_is_repeated_only_if_it_cannot_have_been_committed(
    connection, name, proxy, remote, moment
):
    cuts = [moment]

    class Failing(Link):
        is_writing = is_committing = False

        def request(self, data):
            self.is_writing |= b"CREATE (source)" in data
            self.is_committing = self.is_writing and COMMIT in data
            return data

        def answer(self, data):
            if cuts and (self.is_committing if moment == "after" else self.is_writing):
                cuts.pop()
                raise ConnectionResetError
            return data

    proxy.new_link = Failing
    with remote() as far:
        if moment == "after":
            with pytest.raises(DatabaseError, match="Run the same command again"):
                far.load(VILLAGE, name)
        far.load(VILLAGE, name)
    assert not cuts and len(connection.network(name).table()) == 327


def test_reads_under_a_lock_carry_the_bookmark_of_its_last_holder(connection, name, proxy, remote):
    sent = []

    class Listening(Link):
        def request(self, data):
            sent.append(data)
            return data

    proxy.new_link = Listening
    with remote() as far:
        connection.load(VILLAGE, name)
        with remote() as newcomer:
            (bookmark,) = newcomer._database.bookmark()
        with exclusively(far._database, name, "events"):
            sent.clear()
            far._database.read("RETURN 1")
    assert bookmark.encode() in b"".join(sent)


def failure(code, message):
    """Bolt's FAILURE."""
    fields = {"neo4j_code": code, "message": message, "gql_status": "50N42", "description": ""}
    texts = [text.encode() for pair in fields.items() for text in pair]
    body = b"\xb1\x7f\xa4" + b"".join(b"\xd0" + bytes([len(text)]) + text for text in texts)
    return struct.pack(">H", len(body)) + body + b"\x00\x00"


def test_a_cap_is_named_and_a_refused_run_leaves_room(
    connection, village, proxy, remote, monkeypatch
):
    def stored():
        return change(connection, PREDICTED, n=village.name)[0][0]

    class Capped(Link):
        """Like Aura, it refuses at the commit."""

        is_writing = is_refused = False

        def request(self, data):
            self.is_writing |= b"CREATE (source)" in data
            if COMMIT in data:
                self.is_refused, self.is_writing = self.is_writing and stored() >= 100, False
            return ROLLBACK if self.is_refused else data

        def answer(self, data):
            is_refused, self.is_refused = self.is_refused, False
            message = "You have exceeded the logical size limit of 400000 relationships"
            code = "Neo.ClientError.Transaction.TransactionHookFailed"
            return failure(code, message) if is_refused else data

    monkeypatch.setattr(new_runs, "ROWS_PER_BATCH", 25)
    proxy.new_link = Capped
    with remote() as far:
        network = far.network(village.name)
        with pytest.raises(NotStoredError, match="allows 400,000 relationships") as raised:
            network.predict(method="cn")
        assert (len(raised.value.result), stored()) == (450, 0)

        # The remains of a killed run.
        village.predict(method="cn")
        change(connection, "MATCH (r:Run {network: $n}) SET r.status = 'writing'", n=village.name)
        network.predict("raid", "cn", budget=10)
    assert stored() == 10


def test_predictions_that_cannot_be_stored_are_still_printed(
    connection, village, smlp, monkeypatch
):
    def refuse(*arguments):
        change(connection, "RETURN 1 / 0")

    monkeypatch.setattr(new_runs.NewRuns, "add", refuse)
    asked = "predict", "-n", village.name, "--method", "cn", "--format", "csv"
    printed = smlp(*asked)
    assert printed.code == 1 and "storing them failed" in printed.err
    assert printed.out == smlp(*asked, "--no-write").out != ""


def test_a_large_run_is_read_in_parts(village, monkeypatch):
    village.predict(method="cn")
    whole = village.predictions()
    monkeypatch.setattr(result_rows, "_ROWS_PER_READ", 20)
    assert_same(village.predictions(), whole)
    assert len(whole) == 450


@pytest.mark.parametrize("weight", ["'heavy'", "-1", "0.0 / 0.0", "[1]"])
def test_an_attached_weight_that_goes_bad_is_named(connection, name, weight):
    change(
        connection, f"CREATE (:`{name}` {{id: 'x'}})-[:PAYS {{sum: 2}}]->(:`{name}` {{id: 'y'}})"
    )
    network = connection.attach(name, label=name, id_property="id", weight_property="sum")
    change(connection, f"MATCH (:`{name}`)-[r]->() SET r.sum = {weight}")
    with pytest.raises(InputError, match="The 'sum' of a :PAYS from 'x' to 'y' must be a number"):
        network.predict(method="cn")


def test_profile_is_allowed_but_cannot_write(connection, smlp):
    printed = smlp("query", "profile UNWIND [1, 2] AS x RETURN x", "--format", "csv")
    assert_same(printed.table, pd.DataFrame({"x": [1, 2]}))
    assert "DB Hits" in printed.err
    assert "only reads" in smlp("query", "PROFILE CREATE ()").err


@pytest.mark.parametrize(
    ("uri", "host", "browser", "server"),
    [
        ("bolt://db.example:7687", "", "http://db.example:7474", "bolt://db.example:7687"),
        ("neo4j+s://db.example", "", "https://db.example:7473", "neo4j+s://db.example"),
        ("neo4j+s://a.databases.neo4j.io", "", "https://a.databases.neo4j.io", None),
        ("bolt://neo4j:7687", "localhost", "http://localhost:7474", "bolt://localhost:7687"),
        ("bolt://[::1]:7687", "", "http://[::1]:7474", None),
    ],
)
def test_browsers_address(monkeypatch, uri, host, browser, server):
    monkeypatch.setenv("SMLP_BROWSER_HOST", host)
    assert browsing._addresses(uri) == (f"{browser}/browser/", server or uri)


def test_browsers_link_names_the_database(connection, village):
    server = connection.local_server.status().credentials
    with connect(server.uri, password=server.password, database="neo4j") as named:
        link = named.network(village.name).browser_link()
    assert parse_qs(urlsplit(link).query)["db"] == ["neo4j"]
