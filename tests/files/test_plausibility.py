"""Guessed roles are checked against the values, and the advice of a refusal works."""

import random
import re
import shlex

import pytest

from smlp_graph import InputError, preview
from tests.files.samples import SIX_EVENTS, SIX_PAIRS
from tests.support import DAY, INPUTS, NEW_YEAR, links, read

TO_ITEMS = [(x, str(100 + int(y)), time) for x, y, time in SIX_EVENTS]


def timed(source, **options):
    return sorted((x, y, time) for _, x, y, time, *_ in read(source, **options))


def advised(source, **options):
    """The flags of a refusal, each as keyword arguments."""
    with pytest.raises(InputError) as refusal:
        read(source, **options)
    flags = re.findall(r"--(columns|delimiter) ('[^']+'|\S*=\S*\w|::)", str(refusal.value))
    return [{name: shlex.split(value)[0]} for name, value in flags]


def table(rows, header="", delimiter=","):
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]).lstrip("\n")


@pytest.mark.parametrize("name", ["mail_four_columns.edges", "space_and_tab.edges"])
def test_the_values_outrank_the_suffix(name):
    assert read(INPUTS / name) == [("interaction", *event, 1, 1) for event in SIX_EVENTS]


def test_the_values_outrank_the_recipe(caplog):
    assert timed(INPUTS / "rating_before_time.data", loader="user-item") == TO_ITEMS
    assert "--columns source=1,target=2,time=4" in caplog.text
    steps = [(x, str(100 + int(y)), 10 * n) for n, (x, y) in enumerate(SIX_PAIRS)]
    assert timed(INPUTS / "index_before_u_i.csv", loader="user-item") == sorted(steps)


def test_an_unnamed_index_is_no_source(write):
    file = write(table([(n, *event) for n, event in enumerate(TO_ITEMS)], ",who,what,moment"))
    assert timed(file, loader="user-item") == TO_ITEMS


def test_columns_are_obeyed():
    file = INPUTS / "mail_four_columns.edges"
    assert read(file, columns="layer,source,target,weight")[0][:5] == ("1", "2", "1", 0, 1704103200)
    assert timed(INPUTS / "rating_before_time.data", columns="source,target,time")[0][2] == 3


@pytest.mark.parametrize("seed", range(12))
def test_any_usual_order_is_read_rightly_or_asked_about(write, seed):
    rng = random.Random(seed)
    players, size = rng.choice([30, 400]), rng.choice([40, 600])
    events = [
        {"source": rng.randint(1, players), "target": rng.randint(1, players), "row": row}
        | {"rating": rng.randint(1, 5), "time": NEW_YEAR + row * 977}
        for row in range(size)
    ]
    expected = sorted((str(e["source"]), str(e["target"]), e["time"]) for e in events)
    for order, name, options in [
        ("source target rating time", "a.edges", {}),
        ("source target time", "out.a", {}),
        ("source target rating time", "a.dat", {"loader": "user-item", "kinds": "any"}),
        ("source target time rating", "a.dat", {"loader": "signed", "snapshot": "1d"}),
        ("source target time", "a.dat", {"loader": "sociopatterns"}),
        ("row source target time", "a.dat", {"loader": "user-item", "kinds": "any"}),
        ("row source target rating time", "a.dat", {}),
    ]:
        text = table([[event[key] for key in order.split()] for event in events], delimiter=" ")
        file = write("% asym\n" * (name == "out.a") + text, name)
        try:
            found = timed(file, **options)
        except InputError:
            found = timed(file, **options | advised(file, **options)[0])
        assert found == expected, order


def test_real_layers_stay_layers(write):
    rng = random.Random(0)
    rows = [(rng.randint(1, 3), rng.randint(1, 40), rng.randint(1, 40)) for _ in range(200)]
    weighted = write(table([(*row, 1) for row in rows], delimiter=" "), "a.edges")
    assert {event[0] for event in read(weighted)} == {"1", "2", "3"}
    dated = write(table([(*row, NEW_YEAR + DAY) for row in rows], delimiter=" "), "b.edges")
    assert {event[0] for event in read(dated, **advised(dated)[0])} == {"1", "2", "3"}


def test_hundreds_of_layers_that_are_players_are_asked_about(write):
    rows = [(n, n * 7 % 150 + 1, n % 9 + 1, n // 10) for n in range(1, 151)]
    file = write(table(rows, delimiter=" "), "a.edges")
    without, as_guessed = advised(file)
    assert timed(file, **without) == sorted((str(x), str(y), step) for x, y, _, step in rows)
    assert len({event[0] for event in read(file, **as_guessed)}) == 150
    write(table([(n, f"food{n}") for n in range(1, 151)], delimiter=" "), "a_layers.txt")
    assert read(file)[0][0] == "food1"


def test_a_header_is_asked_about_and_never_overruled(write):
    for header, rows in [
        ("from,to,weight", SIX_EVENTS),
        ("from,to,step,posted", [(x, y, 1, time) for x, y, time in SIX_EVENTS]),
    ]:
        file = write(table(rows, header))
        better, as_named = advised(file)
        assert timed(file, **better) == SIX_EVENTS != timed(file, **as_named)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,who\n2024-01-01,2024-02-01,a\n2024-01-03,2024-02-01,b\n", {}, "are dates"),
        ("13/01/2024\tAna\n14/01/2024\tBo\n", {}, "are dates"),
        ("ana\tshall we all have lunch today\nbo\tyes I would like that a lot\n", {}, "sentences"),
        ("a::b::2024-01-01 10:00\nb::c::2024-01-02 10:00\n", {}, "--delimiter ::"),
        ("ann bo\t1704103200\nbo cy\t1704189600\n", {}, "--delimiter space"),
        ("u1\tu2 1 1704103200\nu2\tu3 1 1704189600\n", {}, "--delimiter space"),
        ("1,2\t5\n2,3\t6\n", {}, "Use one delimiter"),
        ("".join(f"{n},u{n % 7},2024-01-01\n" for n in range(40)), {}, "numbers the rows"),
        ("0 1 0 1\n1 0 1 0\n" * 2, {}, "If it is a matrix"),
        ("user,item,rating\n1,7,4\n2,7,5\n", {"loader": "user-item"}, "looks like a rating"),
        ("from,to,day,month\na,b,28,11\nb,c,2,12\n", {}, "only a part of the date"),
    ],
)
def test_what_is_no_id_or_time_is_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read(write(text, "a.txt"), **options)


@pytest.mark.parametrize(
    "text",
    [
        "10.1.1.2010,192.168.1.10\n192.168.1.10,10.0.0.1\n",
        "fe80::1 fe80::2\nfe80::2 fe80::3\n",
        "user,friend\nann,Toy Story (1995)\nbo,Heat (1995)\n",
        "1 2\n2 3\n3 4\n4 5\n5 6\n6 7\n",
        "from,to,weight,time\na,b,1500000000,1\nb,c,1600000000,2\n",
        "Ann Lee\tBo Li\nBo Li\tCy Wu\n",
    ],
)
def test_unusual_ids_and_weights_still_load(write, text):
    assert len(links(write(text, "a.txt"))) == sum(
        not line.startswith(("user", "from")) for line in text.splitlines()
    )


def test_the_advice_for_unnamed_columns_fits_them():
    file = INPUTS / "double_colon.dat"
    (advice,) = advised(file)
    assert timed(file, **advice) == timed(file, delimiter="::", **advice) == TO_ITEMS


def test_skipping_is_advised_only_where_few_rows_are_bad(write):
    with pytest.raises(InputError, match="--skip-bad-rows"):
        read(write("a b\n" * 20 + "a b c\n" * 2))
    with pytest.raises(InputError, match="3 of 7 rows bad") as refusal:
        read(
            write("Minutes taken\nPresent all\nwe met at noon\nand left at one\nx y\nz w\nq r s\n")
        )
    assert "--skip-bad-rows" not in str(refusal.value)


def test_ends_with_a_word_after_them(write):
    expected = [(f"f{x}", f"f{y}", time) for x, y, time in SIX_EVENTS]
    assert timed(INPUTS / "source_target_with_suffix.tsv") == expected
    assert links(write("dst_ip,src_ip\nb,a\n")) == ["a>b"]
    with pytest.raises(InputError, match="no source column"):
        read(write("src_ip,dst_ip,src_port,dst_port\na,b,1,2\n"))


def test_rows_that_are_no_link(write, caplog, smlp):
    file = INPUTS / "ties_removed.csv"
    assert preview(file).events == 5 and "--where 'increment!=-1'" in caplog.text
    kept = ["ana>bo", "ana>cy", "cy>di", "di>ana"]
    assert links(file, where="increment!=-1") == links(file, where=["4=1.0"]) == kept
    assert links(file, where=["sender=ana", "sender=cy", "time=1"]) == ["ana>bo", "cy>di"]
    assert "interaction (4)" in smlp("load", file, "--where", "increment=1", "--dry-run").out
    for where, message in [
        ("increment=2", "No row meets"),
        ("x=1", "no column"),
        ("a>=1", "takes"),
    ]:
        with pytest.raises(InputError, match=message):
            read(file, where=where)
    read(write("source,target,label\na,b,1.0\nb,c,0.0\n"))
    assert "--where 'label!=0.0'" in caplog.text
