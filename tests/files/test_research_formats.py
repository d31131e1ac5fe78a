"""The files of network repositories and of researchers' tools."""

import io
import json
import random
import tarfile

import networkx as nx
import pytest
import scipy.io
import scipy.sparse

from smlp_graph import InputError, analyze, preview
from smlp_graph.api.loading import opened
from tests.files.samples import SAMPLES, SIX_EVENTS
from tests.files.test_fuzz import mutated
from tests.support import DAY, INPUTS, NEW_YEAR, links, read


def is_undirected(source, **options):
    return "undirected" in preview(source, **options).understood


def properties(source):
    with opened(source, {}) as (log, _):
        return log.players[0].by_id


def test_a_tar_archive(tmp_path):
    assert read(INPUTS / "konect_download.tar.bz2") == [("club", *e, 1, 1) for e in SIX_EVENTS]
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        link, member = tarfile.TarInfo("b.csv"), tarfile.TarInfo("../a.csv")
        link.type, link.linkname, member.size = tarfile.SYMTYPE, "../a.csv", 4
        archive.addfile(link)
        archive.addfile(member, io.BytesIO(b"a,b\n"))
    assert links(tmp_path / "a.tgz") == ["a>b"]


def test_a_damaged_tar_archive_is_read_or_refused(write):
    packed, rng, outcomes = io.BytesIO(), random.Random(0), set()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.add(INPUTS / "ties_removed.csv", "a.csv")
    for _ in range(40):
        try:
            outcomes.add(bool(read(write(mutated(packed.getvalue()[:2560], rng), "a.tar"))))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_matrix_market(write, tmp_path):
    file = INPUTS / "pattern_symmetric.mtx"
    assert links(file) == ["2>1", "3>2", "4>1", "4>3"] and is_undirected(file)
    matrix = scipy.sparse.coo_array([[0, 2.5, 0], [1, 0, 4]])
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix)
    assert [event[1:5] for event in read(tmp_path / "a.mtx")] == [
        (str(row + 1), f"column:{column + 1}", 0, value)
        for row, column, value in zip(*matrix.coords, matrix.data, strict=True)
    ]
    scipy.io.mmwrite(tmp_path / "dense.mtx", matrix.toarray())
    with pytest.raises(InputError, match="'array'"):
        read(tmp_path / "dense.mtx")
    with pytest.raises(InputError, match="announces 2 entries, and there are 1"):
        read(write(SAMPLES["a.mtx"][:-6]))
    with pytest.raises(InputError, match="and there are 0"):
        read(write("%%MatrixMarket\n2 2 2\n"))


@pytest.mark.parametrize("writer", [nx.write_pajek, nx.write_gml])
@pytest.mark.parametrize("is_directed", [False, True])
def test_what_networkx_writes_reads_as_its_graph(tmp_path, writer, is_directed):
    graph = nx.gnm_random_graph(12, 30, seed=1, directed=is_directed)
    graph = nx.relabel_nodes(graph, lambda number: f"Zoë {number}")
    nx.set_edge_attributes(graph, {e: n / 2 + 1 for n, e in enumerate(graph.edges)}, "weight")
    writer(graph, tmp_path / "graph")
    assert read(tmp_path / "graph") == read(graph)
    assert is_undirected(tmp_path / "graph") != is_directed


def test_pajek(write):
    assert links(INPUTS / "comment_first.net") == ["Ana>Bo", "Bo>Cy", "Cy>Di"]
    file = write(SAMPLES["a.net"].replace("*Matrix :2\n0 1 0\n", ""))
    steps = {}
    for layer, x, y, step, *_ in read(file):
        steps.setdefault(f"{layer} {x}>{y}", []).append(step)
    always = [1, 2, 3, 4, 5]
    assert steps == {"raid a>007": [1], "trade 007>c": [2, 3, 5]} | dict.fromkeys(
        ["raid c>007", "raid c>a"], always
    )
    assert preview(file).understood["undirected"] == "trade"
    assert links(write("*Vertices 3 1\n*Matrix\n0 1\n*Partition p\n*Vertices 3\n1\n")) == ["1>3"]
    twins = write('*Vertices 2\n1 "Jo"\n2 "Jo"\n*Edges\n1 2 c Blue\n')
    assert links(twins) == ["1>2"] and properties(twins)["2"] == {"name": "Jo"}


def test_gml(write):
    assert read(write(SAMPLES["a.gml"])) == read(write(SAMPLES["a.csv"]))
    repeated = "graph [ node [ id 1 ] node [ id 2 ]" + " edge [ source 1 target 2 ]" * 2 + " ]"
    assert links(write(repeated)) == ["1>2", "1>2"]


def test_mail(write):
    people = [f"{name}@example.org" for name in ("ana", "bo", "cy", "ana")]
    assert [event[1:4] for event in read(INPUTS / "three_mails.mbox")] == [
        (*people[day : day + 2], NEW_YEAR + day * DAY + 36_000) for day in range(3)
    ]
    to = [("jo@x.org", "al@x.org", NEW_YEAR), ("jo@x.org", "cy@x.org", NEW_YEAR)]
    for text in (SAMPLES["a.mbox"], SAMPLES["a.mbox"].replace("\n", "\r\n")):
        assert [event[1:4] for event in read(write(text))] == to
    assert "al@x.org>jo@x.org" in links(write(SAMPLES["a.mbox"]), columns="target=To+Cc")
    single = SAMPLES["a.mbox"].split("\n", 1)[1].split("From al")[0]
    assert [event[1:4] for event in read(write(single, "1."))] == to


def test_delimiters_of_several_characters(write):
    assert links(write(SAMPLES["colons.dat"])) == ["a>b::c", "b>a"]
    assert links(write("from -> to\na b -> c\n"), delimiter=" -> ") == ["a b>c"]


def test_edges_with_a_table_of_nodes(write, tmp_path):
    file = INPUTS / "edges_nodes_gprops.csv.zip"
    expected = [(str(int(x) - 1), str(int(y) - 1), time) for x, y, time in SIX_EVENTS]
    assert [event[1:4] for event in read(file)] == expected
    assert [own["name"] for own in properties(file).values()] == ["Ana", "Bo", "Cy", "Di"]
    files = (
        write("Source,Target\na,b\n", "x [Edges].csv"),
        write("Id,Team\na,red\n", "x [Nodes].csv"),
    )
    assert links(files) == links(tmp_path) == ["a>b"]
    assert properties(tmp_path) == {"a": {"Team": "red"}}


def test_a_files_word_that_it_is_undirected(write):
    new = analyze(INPUTS / "node_link_undirected.json").predict(method="cn", only_new=True)
    assert set(map(frozenset, new[["source", "target"]].to_numpy())) == set(
        map(frozenset, ["ac", "bd"])
    )
    edges = [{"source": "a", "target": "b"}]
    assert is_undirected(write(json.dumps({"edges": edges, "directed": False})))
    assert not is_undirected(write(json.dumps({"directed": True, "edges": edges})))
    for comment, expected in [
        ("# Undirected graph: a.txt", True),
        ("% directed: false", True),
        ("# Directed graph, made from an undirected one", False),
        ("# undirected = no", False),
    ]:
        file = write(f"{comment}\n1\t2\n2\t3\n")
        assert is_undirected(file) == expected and not is_undirected(file, directed="all")


def test_a_nodes_properties_are_never_an_events(write):
    assert read(INPUTS / "apoc_node_properties.csv") == [
        ("knows", "0", "1", NEW_YEAR + 36_000, 1, 1),
        ("knows", "1", "0", NEW_YEAR + 2 * DAY + 36_000, 1, 1),
    ]
    with_more = SAMPLES["apoc.json"].replace('"name":"ann"', '"created":"2020-01-01","count":7')
    assert read(write(with_more)) == read(write(SAMPLES["apoc.json"]))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ((INPUTS / "chat_android.txt").read_text(), "a chat log"),
        ((INPUTS / "nodes_then_edges.gdf").read_text(), "a GDF file"),
        (
            "[1/13/24, 10:00:01\u202fAM] Ana: hi\nthere\n[1/13/24, 10:01:00\u202fAM] Bo: hi",
            "a chat",
        ),
        ("--- Log opened\n10:00 <ana> hi\n10:01 <bo> hi\n", "a chat log"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", "a UCINET"),
        ("dl\r\nN = 2\r\ndata:\r\n0 1\r\n1 0\r\n", "a UCINET"),
        ("*Node data\nID age\na 1\n*Tie data\nfrom to\na b\n", "a NetDraw"),
        ("1 Ana\n2 Bo\n#\n1 2\n", "a Trivial"),
        ("c a remark\np edge 2 1\ne 1 2\n", "a DIMACS"),
        ("<http://x/a> <http://x/knows> <http://x/b> .\n", "an RDF"),
        ("<!DOCTYPE html>\n<html>", "a web page"),
    ],
)
def test_a_known_format_is_named(write, text, name):
    for encoding in ("utf-8-sig", "utf-16"):
        with pytest.raises(InputError, match=f"is {name}") as refusal:
            read(write(text.encode(encoding), "a.txt"))
        assert "--" not in str(refusal.value).rpartition("a.txt")[2]


@pytest.mark.parametrize("mark", ["--", "//"])
def test_a_rule_of_marks_is_passed_over_quickly(write, mark):
    assert links(write(f"{mark} " * 200 + "\nfrom,to\na,b\n")) == ["a>b"]
