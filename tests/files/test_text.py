"""Text files as people save them."""

import csv

import pytest

from smlp_graph import InputError, preview
from smlp_graph.files.staging import spool
from smlp_graph.files.values import text
from tests.support import NEW_YEAR, read

CLEAN = (
    "source,target,time,layer,weight\nZoë,007,2024-01-01T10:00:00Z,raid,1.5\n"
    "7,NA,2024-01-02T00:00:00Z,trade,2\n"
)
EVENTS = [
    ("raid", "Zoë", "007", NEW_YEAR + 36_000, 1.5, 1),
    ("trade", "7", "NA", NEW_YEAR + 86_400, 2, 1),
]
HEADER, BODY = CLEAN.split("\n", 1)
SAVED_AS = {
    "clean": CLEAN,
    **{
        e: CLEAN.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("1.5", "1,5"),
    "a declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "a title": "Guild log, January\nExported 2024-02-01\n\n" + CLEAN,
    "a title in the first cell": "Guild log,,,,\n,,,,\n" + CLEAN,
    "comments": "# made by a script\n# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "a repeated header": CLEAN.replace("\n7", f"\n{HEADER}\n7"),
    "letter case": HEADER.upper() + "\n" + BODY.replace("raid", "RAID"),
    "usual names": "From,To,Date,Type,Weight\n" + BODY,
    "database names": "sender_id,recipient_id,created_at,event_type,weight\n" + BODY,
    "an index column": "," + CLEAN.replace("\nZ", "\n0,Z").replace("\n7", "\n1,7"),
    "date and time apart": CLEAN.replace("time", "date,time").replace("T", ",").replace("Z,", ","),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_same_events(write, form):
    assert read(write(SAVED_AS[form])) == EVENTS


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (BODY, "source,target,time,layer,weight"),
        ("a,b,c,d,e\n" + BODY, "source=a,target=b,time=c,layer=d,weight=e"),
        ("a,b,c,d,e\n" + BODY, "a,b,c,d,e"),
        ("a,b,c,d,e\n" + BODY, "source,target,time,layer,weight"),
        (
            BODY.replace("Zoë", "x,Zoë").replace("7,NA", "y,7,NA"),
            "-,source,target,time,layer,weight",
        ),
    ],
)
def test_columns_can_be_named(write, content, columns):
    assert read(write(content), columns=columns) == EVENTS


@pytest.mark.parametrize(
    "line", ["{s} {t} {time} raid", "{time},{s},{t},raid", "raid\t{s}\t{t}\t{time}"]
)
def test_columns_without_a_header_are_told_by_their_values(write, line):
    content = "\n".join(line.format(s=s, t=t, time=NEW_YEAR) for s, t in ("ab", "bc"))
    assert read(write(content)) == [
        ("raid", "a", "b", NEW_YEAR, 1, 1),
        ("raid", "b", "c", NEW_YEAR, 1, 1),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 3\n2 3 4\n", r"cannot be told apart.*--columns"),
        ("source,partner,time\na,b,1\n", "no target column.*'source', 'partner', 'time'"),
        ("who,whom,stamp\na,b,2024-01-01\n", "no source column.*'who', 'whom', 'stamp'"),
        ("from,sender,to\na,b,c\n", "'from' and 'sender' could each be the source"),
        ("from,to,x\na,b,1704067200\n", "'x' may hold times"),
        ("source;target;weight\na;b;1,234\n", "'1,234' could have.*--decimal"),
        ("source;target;weight\na;b;1.234\n", "'1.234' could have.*--decimal"),
        (CLEAN + "a,b,yesterday,raid,1\n", r"events.csv, line 4: cannot read the time 'yesterday'"),
        (CLEAN + "\n\n,b,2024-01-01,raid,1\n", "line 6: the source is empty"),
        (
            CLEAN + '"a\nb",c,2024-01-01,raid,1\na,b,2024-01-01,raid,x\n',
            "line 6: the weight 'x' is not",
        ),
        (CLEAN + "a,b,2024-01-01,raid,-1\n", "negative.*--loader signed"),
        (CLEAN + "a,b,2024-01-01,raid,inf\n", "'inf' is not a number"),
        (CLEAN + "a,b,2024-01-01,raid,1,5\n", "line 4: 6 values where 5"),
        (CLEAN + "a,b\n", "line 4: too few values"),
        (CLEAN + '"a,b,2024-01-01,raid,1\nc,d,2024-01-01,raid,1\n', "line 4: a quotation mark"),
        (CLEAN.encode() + b"\xff,b,2024-01-01,raid,1\n", "line 4 is not valid utf-8"),
        ("source,target\nŁukasz,b\n".encode("cp1250"), "--encoding"),
        (HEADER, "no events"),
        ("", "no events"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read(write(content))


def test_flags_settle_what_is_ambiguous(write):
    file = write("source;target;weight\nŁukasz;b;1.234\n".encode("cp1250"))
    assert read(file, encoding="cp1250", decimal=",") == [
        ("interaction", "Łukasz", "b", 0, 1234, 1)
    ]


def test_bad_rows_can_be_set_aside(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write(CLEAN + "=cmd,b,never,raid,1\na,b\n")
    assert preview(file, skip_bad_rows=True).bad_rows == 2
    assert not (tmp_path / "bad-rows.csv").exists()
    assert read(file, skip_bad_rows=True) == read(file, skip_bad_rows=True) == EVENTS
    for saved in ("bad-rows.csv", "bad-rows-2.csv"):
        _, first, second = csv.reader((tmp_path / saved).read_text().splitlines())
        assert (first[1], first[3:], second[1], second[3:]) == (
            "4",
            ["'=cmd", "b", "never", "raid", "1"],
            "5",
            ["a", "b"],
        )


def test_rows_that_share_a_key_merge_across_blocks_files_and_partitions(write, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 64)
    monkeypatch.setattr(spool, "_ROWS_PER_PARTITION", 7)
    files = [write(HEADER + "\n" + BODY * 10, name) for name in ("one.csv", "two.csv")]
    assert read(files) == [(*event[:4], 20 * event[4], 20) for event in EVENTS]
    with pytest.raises(InputError, match="line 22: too few"):
        read(write(HEADER + "\n" + BODY * 10 + "a,b\n"))
