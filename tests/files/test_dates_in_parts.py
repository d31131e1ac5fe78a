"""Dates in several columns, in digits alone, and in the names of files."""

import pandas as pd
import pytest

from smlp_graph import InputError, analyze, preview
from tests.files.samples import SIX_PAIRS
from tests.support import INPUTS, read


def moments(source, **options):
    """In order."""
    return sorted(pd.Timestamp(event[3], unit="s") for event in read(source, **options))


def stamps(texts):
    return [pd.Timestamp(text) for text in texts.split()]


def test_the_shared_cases():
    for name, texts in {
        "day_month_year.tsv": "2023-11-28 2023-11-30 2023-12-02 2023-12-28 2024-01-02 2024-01-05",
        "compact_hours.csv": "2024-01-30T09 2024-01-30T23 2024-01-31T01 2024-02-01T08 "
        "2024-02-02T15 2024-02-03T00",
    }.items():
        assert moments(INPUTS / name) == stamps(texts)
        assert [e[1:3] for e in sorted(read(INPUTS / name), key=lambda e: e[3])] == SIX_PAIRS


@pytest.mark.parametrize(
    ("header", "row", "options", "expected"),
    [
        ("Year,Month,Day,Hour,Minute,Second", "2024,3,9,7,5,1", {}, "2024-03-09T07:05:01"),
        ("iday,imonth,iyear", "9.0,March,24", {}, "2024-03-09"),
        ("month,year", "3,2024", {}, "2024-03-01"),
        ("year,month,day,time", "2024,3,9,07:05", {}, "2024-03-09T07:05"),
        ("date,hour", "2024-03-09,7", {}, "2024-03-09T07"),
        ("timestamp,year,month,day,hour", "2024-03-09 07:05,2024,3,9,7", {}, "2024-03-09T07:05"),
        ("day,month,year", "9,3,2024", {"loader": "user-item"}, "2024-03-09"),
        ("day,month,year", "9,3,2024", {"columns": "time=day+month+year"}, "2024-03-09"),
        ("Tag,Monat,Jahr", "9,3,2024", {"columns": "time=Jahr+Monat+Tag"}, "2024-03-09"),
        ("time", "20240309 0705", {}, "2024-03-09T07:05"),
        ("time", "20240309_070501", {}, "2024-03-09T07:05:01"),
        ("time", "20240309070501500", {}, "2024-03-09T07:05:01.5"),
        ("time", "20240309.0", {}, "2024-03-09"),
        ("time", "9032024", {"time_format": "%d%m%Y"}, "2024-03-09"),
    ],
)
def test_other_forms(write, header, row, options, expected):
    assert moments(write(f"from,to,{header}\na,b,{row}\n"), **options) == stamps(expected)


@pytest.mark.parametrize("pattern", ["%Y%m", "%y%m%d", "%d%m%Y", "%m%d%Y"])
def test_digits_that_could_be_steps_are_asked_about(write, pattern):
    dates = stamps("2023-11-01 2023-12-01 2024-01-01")
    file = write("from,to,time\n" + "".join(f"a,b,{date:{pattern}}\n" for date in dates))
    with pytest.raises(InputError, match=f"--time-format {pattern} "):
        read(file)
    assert moments(file, time_format=pattern) == dates


@pytest.mark.parametrize(
    "name", ["d_{:%Y-%m-%d}.csv", "{:%Y%m%d}.csv", "{:%d.%m.%Y}.txt", "{:%Y_%m_%d}/a.csv"]
)
def test_a_date_in_each_files_name(tmp_path, name):
    dates = stamps("2024-01-12 2024-01-13")
    for date in dates:
        (file := tmp_path / name.format(date)).parent.mkdir(exist_ok=True)
        file.write_text("from,to\na,b\n")
    assert moments(tmp_path) == dates
    assert preview(tmp_path, time_from_name=False).understood["times"] == "none"


def test_months_and_years_in_names(write):
    months = [write("a,b\n", f"{month}.csv") for month in ("2024-01", "2024-03")]
    assert preview(months).understood["snapshots"].startswith("3 of 1mo")
    assert [e[3] for e in read([write("a,b\n", f"t{y}.csv") for y in (2019, 2021)])] == [2019, 2021]


def test_a_network_settles_what_a_lone_file_cannot(write):
    forecaster = analyze([write("a,b\n", f"2024-01-0{day}.csv") for day in (1, 2)]).fit(
        method="edgebank"
    )
    forecaster.update(write("b,c\n", "2024-01-03.csv"))
    assert forecaster.score([("b", "c")])["score"].tolist() == [1]
    by_steps = analyze(write("from,to,time\na,b,100100\n")).fit(method="edgebank")
    by_steps.update(write("from,to,time\nb,c,100101\nb,c,100102\nb,c,100103\n"))
    assert by_steps.score([("b", "c")])["score"].tolist() == [1]


def test_the_date_of_a_lone_file_may_be_that_of_its_export(write, caplog):
    file = write("a,b\n", "export-2024-01-05.csv")
    assert read(file)[0][3] == 0 and "--time-from-name" in caplog.text
    assert moments(file, time_from_name=True) == stamps("2024-01-05")
    with pytest.raises(InputError, match="finds no date"):
        read(write("a,b\n"), time_from_name=True)
