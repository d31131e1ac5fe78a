"""Ids as other programs write them."""

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import InputError, analyze, preview
from smlp_graph.files.values.id_forms import RoundedError, whole_number
from tests.support import INPUTS, VILLAGE, links


@pytest.fixture
def targets(write):
    """The ids that are read from one cell."""

    def read(cell, **options):
        table = pd.DataFrame({"source": ["s"], "target": [cell]})
        return [link[2:] for link in links(write(table.to_csv(index=False)), **options)]

    return read


def test_whole_numbers_that_became_floats(caplog, write):
    file = INPUTS / "float_ids_after_dropna.csv"
    assert links(file) == ["11>12", "11>13", "12>11", "12>13"]
    assert "'12.0' is '12'" in caplog.text and "--exact-ids" in caplog.text
    assert links(file, exact_ids=True)[0] == "11>12.0"
    assert links(write("from,to\n1.1,1.10\n1.0,1\n")) == ["1.0>1", "1.1>1.10"]
    assert links(write("from;to\n1;2,0\n")) == ["1>2"]
    assert links(write('[{"from": 1.0, "to": 1e+05}]', "a.json")) == ["1>100000"]


@given(
    st.integers(0, 10**18),
    st.sampled_from([repr, "{:.18e}".format, "{:.5E}".format, "{:g}".format]),
)
def test_a_float_gives_its_number_or_is_refused(number, write_as):
    text = write_as(float(number))
    try:
        found = whole_number(text) or text
    except RoundedError:
        assert number >= 100_000 or write_as is not repr
    else:
        # Where the lost digits leave a round number, nothing shows that they were there.
        assert found == str(number) or len(found.rstrip("0")) <= 4


@pytest.mark.parametrize(
    "cell", ["8.12346E+17", "1.2E+11", "1,23457E+11", "1.23457e+06", "9007199254740993.0", "1e+20"]
)
def test_ids_that_have_lost_digits_are_refused(targets, cell):
    with pytest.raises(InputError, match="lost digits"):
        targets(cell)
    assert targets(cell, exact_ids=True) == [cell]


def test_lost_digits_in_typed_tables(tmp_path, write):
    big = pd.DataFrame({"source": [812345678901234567.0], "target": [1]})
    book = openpyxl.Workbook()
    for row in (["source", "target"], [812345678901234567, 1]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    zeros = write("from,to\n812345678901234000,912345678901234000\n712345678901234000,1\n")
    for source in (
        INPUTS / "excel_scientific_ids.csv",
        INPUTS / "snowflake_ids_float64.parquet",
        *(big, big.astype("category"), big.astype(object), tmp_path / "a.xlsx", zeros),
        pd.DataFrame({"source": np.float32([20_000_001]), "target": [1]}),
    ):
        with pytest.raises(InputError, match="lost digits"):
            links(source)
    assert links(pd.DataFrame({"source": [1], "target": [2], "time": [1.7e18]})) == ["1>2"]


@pytest.mark.parametrize(
    ("cell", "ids"),
    [
        ("1e+05", ["100000"]),
        ("1.2345678E7", ["12345678"]),
        ('"Doe, Jo" <Jo@X.org>', ["jo@x.org"]),
        ("Doe, Jo <jo@x.org>, al@x.org (Al)", ["al@x.org", "jo@x.org"]),
        ("Team: a@x.org, b@x.org;", ["a@x.org", "b@x.org"]),
        ("a@x.org b@x.org; mailto:A@x.org", ["a@x.org", "b@x.org"]),
        ("['a', \"it's\"]", ["a", "it's"]),
        ('["\\u00e9","\\ud83d\\ude00"]', ["é", "😀"]),
        ("['a' 'b']", ["a", "b"]),
        ("[1.0, 2.0]", ["1", "2"]),
        ('c("a", "b")', ["a", "b"]),
        ('{a,"b c"}', ["a", "b c"]),
        ("[a, b]", ["a", "b"]),
        *((same, [same]) for same in ("Doe, Jo", "12e34", "007.0", "[TAG]Al", "[x]", "@Al@x.org")),
    ],
)
def test_a_cell(targets, cell, ids):
    assert targets(cell) == ids
    assert targets(cell, exact_ids=True) == [cell]


def test_mail(caplog):
    file = INPUTS / "mail_several_recipients.csv"
    assert (preview(file).events, preview(file).understood["players"]) == (5, "3")
    assert "--columns target=To+Cc" in caplog.text
    assert links(file, columns="target=To+Cc") == sorted(
        [*links(file), "cy@example.org>bob@example.org"]
    )
    assert links(INPUTS / "mail_case.csv") == [
        "ann@example.org>bob@example.org",
        "bob@example.org>ann@example.org",
    ]


def test_several_columns_of_targets(write):
    file = write("from,to,cc\na,b,b\na,,c\n")
    assert links(file, columns="target=to,target=cc") == ["a>b", "a>c"]
    with pytest.raises(InputError, match="line 3: the target is empty"):
        links(write("from,to,cc\na,b,c\na,,\n"), columns="target=to+cc")


@pytest.mark.parametrize("separator", [";", "|", ", "])
def test_several_plain_ids_in_a_cell_are_asked_about(write, separator):
    file = write(f'from,to\nann,"bob{separator}cy"\nbob,cy\n')
    with pytest.raises(InputError, match=f"--split '?[{separator[0]}]"):
        links(file)
    assert links(file, split=separator[0]) == ["ann>bob", "ann>cy", "bob>cy"]


@given(st.lists(st.tuples(*[st.lists(st.sampled_from("abcd"), max_size=3)] * 2), max_size=8))
@pytest.mark.medium
def test_lists_give_what_exploding_them_does(rows):
    table = pd.DataFrame([(["x"], ["y"]), *rows], columns=["source", "target"])
    pairs = [f"{x}>{y}" for xs, ys in table.to_numpy() for x in set(xs) for y in set(ys)]
    assert links(table) == links(pa.table(table), exact_ids=True) == sorted(pairs)
    assert links(table.map(repr)) == sorted(pairs)


def test_a_row_of_too_many_events_is_bad():
    with pytest.raises(InputError, match="row 1: its lists make 160,000 events"):
        links(pd.DataFrame({"source": [list(range(400))], "target": [list(range(400))]}))


def test_an_object_is_no_id(targets):
    with pytest.raises(InputError, match="is an object"):
        targets("{'name': 'ann', 'hp': 80}")


def test_placeholders_stay_unless_they_are_left_out(caplog):
    file = INPUTS / "r_na_targets.csv"
    assert len(links(file)) == 6
    assert all(
        word in caplog.text for word in ("'NA'", "'\\N'", "[deleted]", "--skip-placeholders")
    )
    assert links(file, skip_placeholders=True) == ["ann>bob"]
    assert "5 rows name nobody" in caplog.text
    assert len(links(file, nobody=["NA", "bob"])) == 3


@pytest.mark.parametrize("twin", ["Ann,ann", "7,007", "@al,al", "Zoë,Zoe\u0308", "ANN,Ann"])
def test_ids_that_differ_only_in_their_writing_get_a_warning(write, caplog, twin):
    links(write("from,to\nBob,cy\n"))
    assert not caplog.text
    assert len(set(links(write(f"from,to\n{twin}\n"))[0].split(">"))) == 2
    assert "read as two players" in caplog.text


def test_a_table_of_players_that_matches_nobody(caplog):
    preview(INPUTS / "edges_by_label.csv", players=INPUTS / "players_ids_do_not_match.csv")
    assert "No id" in caplog.text and "'Label' does" in caplog.text


def test_a_preview_shows_who_was_read(smlp, write):
    printed = smlp("load", write("from,to,date\na,b,2024-03-01\na,a,2024-03-02\n"), "--dry-run").out
    assert "'a' → 'b' at 2024-03-01T00:00:00Z (interaction)" in printed
    assert "Players    2\nBusiest    'a' (3), 'b' (1)\nSelf-loops 50.0%" in printed


def test_pairs_to_score_are_spelt_as_the_network_is(write, caplog):
    numbers = analyze(INPUTS / "float_ids_after_dropna.csv")
    scores = numbers.score(write("source,target\n11.0,12.0\n"), method="cn")
    assert scores[["source", "target"]].to_numpy().tolist() == [["11", "12"]]

    village, pairs = analyze(VILLAGE), [("a1", "a1"), ("a1", "a2"), ("a1", "zz")]
    with pytest.raises(InputError, match="--skip-bad-rows"):
        village.score(pairs, "raid", "cn")
    kept = village.score(pairs, "raid", "cn", skip_bad_rows=True)
    assert kept.equals(village.score(pairs[1:2], "raid", "cn")) and "2 pairs" in caplog.text


def test_a_forecaster_keeps_the_ids_that_it_has():
    events = pd.DataFrame({"source": ["A@x.org"], "target": ["2.0"], "step": [1]})
    forecaster = analyze(events, exact_ids=True).fit(method="recency")
    listed = forecaster.update(events.assign(step=2)).predict()
    assert set(listed["source"]) == {"A@x.org", "2.0"}
