"""Files as other programs write them. Those that are no dependency are stood in for by text."""

import bz2
import io
import lzma
import pickle
import random
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smlp_graph import InputError
from tests.files.samples import SAMPLES
from tests.files.test_fuzz import ROUNDS, mutated
from tests.support import NEW_YEAR, links, read

LOG = pd.DataFrame({"source": ["11", "100000"], "target": ["100000", "11"], "time": [1, 2]})
BOTH_WAYS = ["100000>11", "11>100000"]


@pytest.mark.parametrize(
    "text",
    [
        "source,target\n11,[100000]\n100000,[11]\n",
        "source,target\n11,{100000}\n100000,{11}\n",
        "source,target\n1.1e1,1e5\n1e5,1.1e1\n",
    ],
)
def test_lists_of_one_and_exponents_without_a_point(write, text):
    assert links(write(text)) == BOTH_WAYS


def test_brackets_and_hashes_that_are_ids_stay(write):
    assert links(write("source,target\nann,[deleted]\n1e5,[deleted]\n")) == [
        "1e5>[deleted]",
        "ann>[deleted]",
    ]
    assert links(write("source,target\nann,[bo]\nbo,[cy]\n")) == ["ann>bo", "bo>cy"]


@pytest.mark.parametrize(
    "compress", [bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]
)
def test_compressions(write, compress):
    packed = compress(LOG.to_csv().encode())
    assert links(write(packed)) == BOTH_WAYS
    with pytest.raises(InputError, match="Cannot read"):
        read(write(packed[:-12]))


@pytest.mark.parametrize("writer", ["to_feather", "to_parquet"])
def test_arrow_files_are_read_or_refused_whatever_the_damage(write, writer):
    stream, rng = io.BytesIO(), random.Random(0)
    getattr(LOG.assign(target=[["100000"], ["11"]]), writer)(stream)
    assert links(write(stream.getvalue())) == BOTH_WAYS
    refusals = 0
    for _ in range(ROUNDS):
        try:
            read(write(mutated(stream.getvalue(), rng)))
        except InputError:
            refusals += 1
    assert refusals


def test_the_edge_list_of_networkx(tmp_path):
    graph = nx.DiGraph()
    graph.add_edge("a", "007", time=pd.Timestamp(NEW_YEAR, unit="s"), weight=np.float64(2))
    graph.add_edge("007", "c", time="2024-01-01")
    nx.write_edgelist(graph, tmp_path / "dated")
    assert [event[1:5] for event in read(tmp_path / "dated")] == [
        ("007", "c", NEW_YEAR, 1),
        ("a", "007", NEW_YEAR, 2),
    ]
    nx.write_edgelist(nx.path_graph(3), tmp_path / "bare")
    assert [event[:3] for event in read(tmp_path / "bare")] == [
        ("interaction", "0", "1"),
        ("interaction", "1", "2"),
    ]


@pytest.mark.parametrize("name", ["apoc.csv", "apoc.json"])
def test_a_whole_graph_from_neo4j(write, name, caplog):
    assert read(write(SAMPLES[name], name)) == [("raid", "0", "1", NEW_YEAR, 1.5, 1)]
    assert "Neo4j's own" in caplog.text


@pytest.mark.parametrize(
    ("writer", "name"),
    [(nx.write_adjlist, "adjacency list"), (nx.write_multiline_adjlist, "adjacency list")],
)
def test_other_graph_formats_are_refused_by_name(tmp_path, writer, name):
    writer(nx.path_graph(["a", "b", "c"]), tmp_path / "graph")
    with pytest.raises(InputError, match=name):
        read(tmp_path / "graph")


def test_other_files_are_refused_by_name(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for path, name in [
        (tmp_path / "a.ods", "OpenDocument"),
        (write(pickle.dumps(LOG), "a.pkl"), "pickle"),
        (write("# a\nb 1\n# b\nc 2\n", "a.lgl"), "LGL"),
    ]:
        with pytest.raises(InputError, match=name):
            read(path)


def test_a_frequency_table_of_r_lists_pairs_that_never_met(write):
    path = write('"","source","target","Freq"\n"1","a","b",2\n"2","b","a",0\n')
    with pytest.raises(InputError, match="weight=Freq"):
        read(path)
    assert [event[4] for event in read(path, columns="weight=Freq")] == [2, 0]


def test_the_traditional_date_style_of_postgres(write):
    path = write("source,target,time\na,b,Mon Jan 01 01:00:00 2024 CET\n")
    assert read(path)[0][3] == NEW_YEAR


def test_a_matrix_with_exponents_has_no_links_of_weight_zero(write):
    assert links(write(",a,b\na,0.0e+00,1.0e+00\nb,0.00E+00,0e0\n")) == ["a>b"]
