"""Nested records, row names, matrices, roles, and events that last."""

import json

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import InputError, analyze, preview
from smlp_graph.files.formats.json_stream import JsonStream
from smlp_graph.files.staging import spans
from smlp_graph.files.values import text
from tests.support import DAY, INPUTS, links, read

RING = ["ann>bob", "bob>cy", "cy>ann"]
RECORDS = [dict(zip(("source", "target"), link.split(">"), strict=True)) for link in RING]
MARCH = 1_709_251_200


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("array_pretty.json", {}, RING),
        ("chat_wrapped.json", {}, RING),
        ("killfeed_nested.jsonl", {}, ["ann>bob", "ann>bob", "bob>ann"]),
        (
            "repo_events_nested.jsonl",
            {"columns": "source=actor.login,target=repo.name"},
            ["u1>org/r7", "u1>org/r8", "u2>org/r7"],
        ),
        ("sender_and_source_columns.csv", {}, ["11>12", "12>11", "13>11"]),
        ("r_write_table_rownames.txt", {}, ["11>12", "11>13", "12>13", "13>11"]),
        (
            "duplicate_header_ldbc.csv",
            {"columns": "source=Person.id,target=Person.id"},
            ["1>2", "2>3"],
        ),
        ("header_read_as_event.csv", {}, RING[:2]),
        ("matrix.csv", {}, ["A>B", "B>A", "B>C", "C>B"]),
        ("statnet_tail_head.csv", {"columns": "source=tail,target=head"}, ["1>2", "1>3", "1>4"]),
    ],
)
def test_files_of_other_programs(name, options, expected):
    assert links(INPUTS / name, **options) == expected


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (json.dumps(RECORDS), {}),
        (json.dumps(RECORDS, indent=1).encode("utf-16"), {}),
        ("\n".join(json.dumps(record, indent=2) for record in RECORDS), {}),
        (json.dumps({"nodes": [{"id": 1, "type": "x", "date": 2}], "links": RECORDS}), {}),
        (json.dumps([record | {"hp": float("nan")} for record in RECORDS]), {}),
        (json.dumps({"a": RECORDS[:1], "b": RECORDS[1:]}), {"json_path": "*"}),
        (json.dumps([{"log": RECORDS[:1]}, {"log": RECORDS[1:]}]), {"json_path": "log"}),
        ("\n".join(json.dumps({"data": [record]}) for record in RECORDS), {"json_path": "data"}),
    ],
)
def test_shapes_of_json(write, monkeypatch, content, options):
    assert links(write(content, "download"), **options) == RING
    monkeypatch.setattr(text, "_BLOCK", 70)
    assert links(write(content, "a.json"), **options) == RING


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps({"a": RECORDS, "b": RECORDS}), "'a', 'b'. Choose with --json-path"),
        (pd.DataFrame(RECORDS).to_json(), "orient='records'"),
        (pd.DataFrame(RECORDS).to_json(orient="split"), "orient='records'"),
        (json.dumps(pd.DataFrame(RECORDS).to_dict("list")), "orient='records'"),
        (json.dumps(RECORDS, indent=1)[:-12], "as JSON, at line 12"),
        (json.dumps([*RECORDS, 7]), "item 4: not a JSON object"),
        ("[]", "no events"),
    ],
)
def test_json_that_cannot_be_read(write, content, message):
    with pytest.raises(InputError, match=message):
        links(write(content, "a.json"))


VALUES = st.recursive(
    st.none() | st.booleans() | st.text(max_size=9),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
)


@given(st.lists(VALUES, max_size=30), st.integers(1, 50))
def test_the_stream_gives_what_the_json_module_does(items, size):
    content = json.dumps({"before": 12345, "items": items}, indent=size % 2 or None)

    class Pieces:
        file = type("File", (), {"label": "a.json"})

        def pieces(self):
            return (content[start : start + size] for start in range(0, len(content), size))

    assert list(JsonStream(Pieces()).items()) == [("items", item) for item in items]


def test_paths_into_objects_and_lists_in_every_format(write, tmp_path):
    posts = [
        {"user": {"id": 1}, "mentions": [{"id": 2}, {"id": 3}]},
        {"user": {"id": 2}, "mentions": []},
    ]
    pd.DataFrame(posts).to_parquet(tmp_path / "a.parquet")
    lines = write("\n".join(map(json.dumps, posts)), "a.jsonl")
    for source in (lines, tmp_path / "a.parquet", pd.DataFrame(posts), pa.Table.from_pylist(posts)):
        assert links(source, columns="source=user.id,target=mentions.id") == ["1>2", "1>3"]
        with pytest.raises(InputError, match=r"'user' holds objects.*'user\.id'"):
            links(source, columns="source=user,target=mentions.id")


def test_an_object_keyed_by_ids_does_not_exhaust_the_columns(write):
    records = (RECORDS[0] | {"likes": {str(number): 1}} for number in range(1_500))
    assert len(links(write("\n".join(map(json.dumps, records)), "a.jsonl"))) == 1_500


@pytest.mark.parametrize(
    "content",
    [
        *(f"{header}\nann,bob\nbob,cy\n" for header in ("i,j", "id1,id2", "V1,V2", "0,1")),
        "followee_id,follower_id\nbob,ann\ncy,bob\n",
        ":START_ID,:END_ID,:TYPE\nann,bob,KNOWS\nbob,cy,KNOWS\n",
        "head,relation,tail\nann,knows,bob\nbob,knows,cy\n",
        "from,to\nann,bob\nFrom,To\nbob,cy\n",
        "from to\nr7 ann bob\nr3 bob cy\n",
        "from,to\nann,bob,hello\nbob,cy,goodbye\n",
        "from,subject,to,recipients\nann,hello,bob,1\nbob,goodbye,cy,1\n",
    ],
)
def test_headers(write, content):
    assert links(write(content)) == RING[:2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((INPUTS / "statnet_tail_head.csv").read_text(), "source=tail,target=head"),
        ("user_id,recipient_id,source\n11,12,web\n12,11,ios\n", "'source' and 'user_id'"),
        ("sender,target,source\nann,page1,web\nbob,page2,ios\n", "'source' and 'sender'"),
        ("user1,user2\nuser2,user3\n", "--header or --no-header"),
        ("from,to\nann,bob\nto,from\nbob,cy\n", "line 3 is the header again, in another order"),
    ],
)
def test_what_cannot_be_told_is_asked(write, content, message):
    with pytest.raises(InputError, match=message):
        links(write(content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("who,whom\n" + "ann,bob\nbob,cy\n" * 6, "who, whom, is read as an event"),
        ("from,to\na,a\nb,b\na,b\n", "67% of the events are self-loops"),
        ("user,source,target\n" + "".join(f"u{n},web,p{n}\n" for n in range(60)), "only 1 values"),
        ("from,to,start,end\na,b,1,3\n", "--columns end=end"),
    ],
)
def test_what_looks_wrong_gets_a_warning(write, caplog, content, warning):
    links(write(content))
    assert warning in caplog.text


def test_a_header_outranks_a_recipe_but_not_a_flag(write):
    assert read(INPUTS / "signed_time_before_sign.csv", loader="signed") == [
        ("distrust", "b", "c", MARCH + DAY, 1, 1),
        ("trust", "a", "b", MARCH, 1, 1),
    ]
    assert links(write("from,to\na,b\n"), columns="target,source") == ["b>a"]


def test_a_column_in_the_names_of_folders(tmp_path):
    events = pd.DataFrame(RECORDS).assign(layer=["big raid", "trade", "trade"], date="2024-03-01")
    events.to_parquet(tmp_path / "log", partition_cols=["layer", "date"])
    assert read(tmp_path / "log") == read(events)


def test_a_data_frames_index_can_hold_roles():
    events = pd.DataFrame(RECORDS).set_index(pd.date_range("2024-03-01", periods=3))
    assert [event[3] for event in read(events)] == [MARCH, MARCH + DAY, MARCH + 2 * DAY]
    assert links(events.value_counts().to_frame()) == RING


@pytest.mark.parametrize("names", [["a", "b b", "c", "d", "e"], list(range(5))])
def test_a_matrix_equals_its_graph(write, tmp_path, names):
    graph = nx.relabel_nodes(
        nx.gnp_random_graph(5, 0.4, seed=1, directed=True), dict(enumerate(names))
    )
    nx.set_edge_attributes(graph, {edge: n + 0.5 for n, edge in enumerate(graph.edges)}, "weight")
    matrix = nx.to_pandas_adjacency(graph)
    matrix.to_excel(tmp_path / "a.xlsx")
    without_corner = write(matrix.to_csv(index_label=False), "r.csv")
    for source in (matrix, write(matrix.to_csv()), tmp_path / "a.xlsx", without_corner):
        assert read(source) == read(graph)


def test_other_matrices(write):
    assert links(write('"","X7","Ann.Lee"\n"7",0,1\n"Ann Lee",NA,0\n')) == ["7>Ann Lee"]
    two_mode = write("who,chess,go\nann,1,0\nbob,1,1\n")
    assert links(two_mode, file_format="matrix") == ["ann>chess", "bob>chess", "bob>go"]


def test_an_interval_counts_in_each_snapshot():
    days = [(x, (time - MARCH) / DAY) for _, x, _, time, *_ in read(INPUTS / "spell_interval.gexf")]
    assert days == [*(("a", day) for day in range(5)), ("b", 3), ("b", 4)]
    assert preview(INPUTS / "spell_interval.gexf", columns="end=-").events == 2
    assert list(analyze(INPUTS / "spell_interval.gexf").activity()["links"]) == [1, 1, 1, 2, 2]


def test_open_ends_and_instants(write):
    edges = (
        '<edge source="a" target="z" start="1" endopen="3"/><edge source="b" target="z" start="3"/>'
        '<edge source="c" target="z" timestamp="2"/><edge source="d" target="z" start="4" end="4"/>'
    )
    found = read(write(f"<gexf><graph><edges>{edges}</edges></graph></gexf>", "a.gexf"))
    assert [f"{x}{time:.0f}" for _, x, _, time, *_ in found] == ["a1", "a2", "b3", "b4", "c2", "d4"]


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 20)), min_size=1, max_size=9),
    st.integers(1, 7),
)
def test_a_tables_intervals_reach_the_snapshots_that_they_overlap(intervals, width):
    rows = [(str(n), "z", start, start + length) for n, (start, length) in enumerate(intervals)]
    table = pd.DataFrame(rows, columns=["from", "to", "start", "stop"])
    found = read(table, columns="end=stop", snapshot=str(width), origin=0)
    assert sorted((x, time // width) for _, x, _, time, *_ in found) == sorted(
        {(x, step // width) for x, _, start, stop in rows for step in range(start, stop + 1)}
    )


def test_intervals_have_a_limit_and_an_order(write, monkeypatch):
    with pytest.raises(InputError, match="line 2: the end '1' is before the start"):
        read(write("from,to,start,end\na,b,2,1\n"), columns="end=end")
    monkeypatch.setattr(spans, "MAX_ADDED_EVENTS", 5)
    with pytest.raises(InputError, match="would become 8 more"):
        read(write("from,to,start,end\na,b,1,9\n"), columns="end=end")


@pytest.mark.parametrize(
    "time",
    [
        "Fri, 1 Mar 2024 01:00:00 -0800 (PST)",
        "1 Mar 24 02:00 MST",
        "Fri, 01 Mar 2024 09:00:00 UT",
        "Fri Mar 01 2024 10:00:00 GMT+0100 (Central European Standard Time)",
        "2024-03-01T10:00:00+01:00[Europe/Berlin]",
        "2024-03-01T10:00[Europe/Berlin]",
        "2024-03-01T09:00:00.000000001Z[UTC]",
        '"2024-03-01T09:00:00Z"',
        "2024-03-01 10:00:00 +0100 CET",
        "2024-03-01 04:00:00 America/New_York",
    ],
)
def test_times_of_mail_javascript_and_neo4j(time):
    events = pd.DataFrame(
        {"source": "a", "target": ["b", "c"], "time": [time, "2024-03-01T09:00Z"]}
    )
    assert [event[3] for event in read(events, timezone="Asia/Tokyo")] == [MARCH + 9 * 3600] * 2


def test_offsets_change_with_the_season():
    mail = read(INPUTS / "mail_rfc_date_summer_winter.csv")
    assert [event[3] - MARCH for event in mail] == [17 * 3600, 31 * DAY + 16 * 3600]
    assert read(INPUTS / "neo4j_zoned_datetime.csv")[0][3] == MARCH + 9 * 3600
