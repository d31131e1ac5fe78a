import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from smlp_graph import InputError, analyze, preview
from smlp_graph.forecast.registry import methods_named
from tests.support import INPUTS, assert_same, event_rows, flipped, frame

COLUMNS = "source target time layer weight"
GRAPHML = '<graphml><graph edgedefault="{}"><edge source="a" target="b" {}/></graph></graphml>'
GEXF = '<gexf><graph {}><edges><edge source="a" target="b"/></edges></graph></gexf>'
MPX = "#LAYERS\nx,UNDIRECTED\ny,DIRECTED\n#EDGES\na,b,x\na,b,y\n"


@pytest.mark.parametrize(
    ("name", "text", "undirected"),
    [
        ("a.graphml", GRAPHML.format("undirected", ""), "interaction"),
        ("a.graphml", GRAPHML.format("undirected", 'directed="true"'), None),
        ("a.graphml", GRAPHML.format("directed", ""), None),
        ("a.gexf", GEXF.format(""), "interaction"),
        ("a.gexf", GEXF.format('defaultedgetype="directed"'), None),
        ("a.mpx", MPX, "x"),
        ("out.met", "% sym unweighted\n1 2\n", "met"),
        ("out.met", "% asym unweighted\n1 2\n", None),
        ("a.csv", "Source,Target,Type\na,b,Undirected\n", "interaction"),
        ("a.csv", "Source,Target,Type\na,b,Undirected\nb,c,Directed\n", None),
        ("a.csv", (INPUTS / "gephi_edges_type_undirected.csv").read_text(), "raid, trade"),
    ],
)
def test_the_source_says_so_and_a_flag_outranks_it(write, name, text, undirected):
    path = write(text, name)
    assert preview(path).understood.get("undirected") == undirected
    assert "undirected" not in preview(path, directed="all").understood


def test_a_networkx_graph_agrees_with_networkx():
    graph = nx.Graph(nx.karate_club_graph().edges)
    pairs = list(itertools.permutations(graph, 2))
    twice = nx.to_pandas_edgelist(graph.to_directed())
    for network in (analyze(graph), analyze(twice, undirected="all")):
        degrees = [graph.degree[x] * graph.degree[y] for x, y in pairs]
        assert network.score(pairs, method="pa")["score"].tolist() == degrees
        linked = network.score(pairs, method="edgebank")["score"]
        assert linked.tolist() == [graph.has_edge(*pair) for pair in pairs]
        assert network.activity()["links"].sum() == graph.number_of_edges()
        new = network.predict(method="aa", only_new=True)
        assert not any(graph.has_edge(int(r.source), int(r.target)) for r in new.itertuples())


@settings(max_examples=8)
@given(event_rows())
def test_no_fixed_score_depends_on_which_way_a_pair_is_written(rows):
    events = frame([("a", "b", 0, "chat", 1), *rows], COLUMNS)
    events = events.drop_duplicates(["time", "layer"])
    players = sorted({*events.query("source != target")[["source", "target"]].to_numpy().ravel()})
    pairs = list(itertools.permutations(players, 2))
    one, other = (analyze(own, undirected="all", kinds="any") for own in (events, flipped(events)))
    for method in methods_named(["fixed"]):
        scores = one.score(pairs, "chat", method.name)["score"]
        mirrored = other.score([pair[::-1] for pair in pairs], "chat", method.name)["score"]
        assert scores.tolist() == mirrored.tolist()


def test_learned_and_evaluate_see_a_pair_once(world_events):
    events = world_events[world_events["layer"] == "message"]
    one, other = (analyze(own, undirected="all") for own in (events, flipped(events)))
    lists = one.predict(as_of="2024-01-08")
    assert_same(lists, other.predict(as_of="2024-01-08"))
    mirrored = one.score(zip(lists["target"], lists["source"], strict=True), as_of="2024-01-08")[
        "score"
    ]
    assert mirrored.tolist() == lists["score"].tolist()
    assert not lists["because"].str.contains("→|sent").any()

    pairs = pd.Series(list(map(frozenset, events[["source", "target"]].to_numpy())), events.index)
    before, ahead = (
        set(pairs[(events["time"] < "2024-01-08") == early]) for early in (True, False)
    )
    listed = list(map(frozenset, lists[["source", "target"]].to_numpy()))
    assert lists["is_new"].tolist() == [pair not in before for pair in listed]
    chances = dict(zip(listed, lists["probability"], strict=True))
    assert sum(chances.values()) == pytest.approx(len(ahead & set(listed)), rel=0.3)
    known = set().union(*before)
    row = one.evaluate(methods="edgebank", last=1, runs=1).iloc[0]
    assert row["positives"] == sum(len(pair) == 2 and pair <= known for pair in ahead)


def test_a_layer_that_looks_undirected_gets_a_warning(world_events, caplog):
    xs, ys = np.array(nx.gnm_random_graph(30, 200, seed=0).edges).T
    ordered = pd.DataFrame({"source": xs, "target": ys})
    both = pd.concat([ordered, ordered.rename(columns={"source": "target", "target": "source"})])
    renamed = flipped(ordered)
    for events, reason in [(ordered, "lower id"), (both, "listed both"), (renamed, "no pair")]:
        caplog.clear()
        preview(events)
        assert reason in caplog.text and "--undirected interaction" in caplog.text
    caplog.clear()
    preview(both, directed="all"), preview(world_events)
    assert "looks undirected" not in caplog.text


def test_a_file_without_a_header_says_nothing_of_direction(world_events, tmp_path, caplog):
    world_events.to_csv(file := tmp_path / "log.csv", index=False, header=False)
    preview(file, columns="source,target,time,layer")
    assert "looks undirected" not in caplog.text


def test_flags_that_cannot_be_followed():
    events = frame([("a", "b", 0, "chat")])
    with pytest.raises(InputError, match="chat"):
        preview(events, undirected="chta")
    with pytest.raises(InputError, match="both"):
        preview(events, undirected="chat", directed="Chat")
