import time
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import InputError, analyze, preview
from smlp_graph.graph.timeline import Timeline, Width, from_datetime
from tests.support import frame, read

MOMENT = datetime(2024, 3, 25, 14, 30, tzinfo=UTC).timestamp()


@pytest.fixture
def times(write):
    def read_times(*values, **options):
        rows = "".join(f"p{number}\tq\t{value}\n" for number, value in enumerate(values))
        return [event[3] for event in read(write("source\ttarget\ttime\n" + rows), **options)]

    return read_times


@pytest.mark.parametrize(
    "text",
    [
        *(
            "1711377000",
            "1711377000.0",
            "1711377000,0",
            "1711377000000",
            "1711377000000000",
            "1711377000000000000",
        ),
        *(
            "2024-03-25T14:30:00Z",
            "2024-03-25 14:30",
            "2024-03-25T16:30:00+02:00",
            "2024-03-25 09:00:00 -0530",
        ),
        *(
            "2024-03-25 14:30:00 UTC",
            "20240325T143000Z",
            "20240325143000",
            "202403251430",
            "2024/03/25 14:30:00",
        ),
        *(
            "25.03.2024 14:30",
            "25/03/2024 14:30:00",
            "3/25/2024 2:30 PM",
            "25.03.24 14:30",
            "3/25/24 14:30",
        ),
        *(
            "25 March 2024 14:30",
            "Mar 25, 2024 at 2:30 pm",
            "25-Mar-2024 15:30 CET",
            "25/Mar/2024:14:30:00 +0000",
        ),
        *("Mon Mar 25 14:30:00 +0000 2024", "Mon, 25 Mar 2024 14:30:00 GMT", "2024年3月25日 14:30"),
    ],
)
def test_spellings_of_one_moment(times, text):
    assert times(text) == [MOMENT]


def test_fractions_and_mixed_offsets(times):
    assert times("1711377000.25") == [MOMENT + 0.25]
    assert times("2024-03-25T14:30:00.123456789Z", "2024-03-25 14:30", "2024-03-25T15:30+01") == [
        MOMENT + 0.123456,
        MOMENT,
        MOMENT,
    ]
    assert times("3/25/2024 12:00 AM", "3/25/2024 12:00 PM") == [
        MOMENT - 14.5 * 3600,
        MOMENT - 2.5 * 3600,
    ]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the machine's zone cannot be changed here")
def test_the_machines_zone_plays_no_part(times, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        found = times("25 March 2024 14:30") + times("2024-03-25 14:30")
    time.tzset()
    assert found == [MOMENT, MOMENT]


def test_timezone_applies_only_to_times_without_one(times, caplog):
    assert times("2024-03-25 15:30", "2024-03-25 14:30Z", timezone="Europe/Rome") == [
        MOMENT,
        MOMENT,
    ]
    assert times("1711377000", timezone="Europe/Rome") == [MOMENT]
    with pytest.raises(InputError, match="line 2: cannot read the time '2024-03-31 02:30'"):
        times("2024-03-31 02:30", timezone="Europe/Rome")
    times("2024-10-27 02:30", timezone="Europe/Rome")
    assert "clocks go back" in caplog.text


def test_one_date_settles_the_order_of_all(times):
    assert times("03/04/2024", "25/03/2024") == times("2024-04-03", "2024-03-25")
    assert times("03/04/2024", "03/25/2024") == times("2024-03-04", "2024-03-25")
    assert times("03/04/2024", time_format="mdy") == times("04_03_2024", time_format="%d_%m_%Y")
    assert times("45376.604166667", time_format="excel") == [MOMENT]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["03/04/2024", "04/04/2024"], "--time-format dmy or --time-format mdy"),
        (["24-03-25"], "--time-format dmy or --time-format ymd"),
        (["45376.6"], "--time-format excel or --time-format steps"),
        (["25/03/2024", "26/03/2024", "03/25/2024"], "line 4"),
        (["2024-02-30"], "line 2"),
        (["2024-03-25 25:00"], "line 2"),
        (["2024-03-25 14:30 IST"], "line 2"),
        (["March 25"], "line 2"),
        (["1711377000", "1711377001", "1711377000000"], "line 4"),
        (
            ["1711377000", "1711463400", "1711377001", "0"],
            r"19,80\d snapshots.*earliest time is at .*line 5",
        ),
    ],
)
def test_doubtful_times_are_refused(times, values, message):
    with pytest.raises(InputError, match=message):
        times(*values)


def test_a_long_gap_within_the_limit_is_not_silent(times, caplog):
    times("1711377000", "1711377001", "0", snapshot="1w")
    assert "snapshots in a row are empty" in caplog.text


def test_step_numbers(write):
    file = write("source,target,step\na,b,3\nb,c,4\na,c,8\n")
    assert preview(file).understood["snapshots"] == "6 of 1 step, from 3"
    assert preview(file, snapshot="2").understood["snapshots"] == "3 of 2 steps, from 3"
    assert analyze(file).predict(method="cn", as_of=5).attrs["from"] == "5"
    with pytest.raises(InputError, match="--snapshot 1"):
        preview(file, snapshot="1d")


def test_calendar_months():
    activity = analyze(
        frame([("a", "b", day, "x") for day in (10, 30.99, 31, 59.99, 60)]), snapshot="1mo"
    ).activity()
    assert [start[:10] for start in activity["start"]] == ["2024-01-01", "2024-02-01", "2024-03-01"]


@given(
    st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)),
    st.sampled_from(["7min", "1d", "1w", "1mo", "5mo", "1y"]),
)
def test_a_time_lies_in_its_half_open_snapshot(moment, width):
    timeline = Timeline(from_datetime(datetime(2020, 1, 31, 5)), Width.parse(width))
    index = timeline.index(from_datetime(moment))
    assert timeline.start(index) <= from_datetime(moment) < timeline.start(index + 1)
    assert (timeline.index(timeline.start(index)), timeline.index(timeline.start(index) - 1)) == (
        index,
        index - 1,
    )


@pytest.mark.parametrize("span", ["9000y", "99999999999999d"])
def test_a_span_that_is_too_long_is_told_so(world, span):
    with pytest.raises(InputError, match=f"--horizon {span} is too long: the limit is 1,000 years"):
        world.predict(horizon=span)


def test_zoned_times_need_no_zone_database_in_pyarrow(monkeypatch):
    """Before version 24, its wheels for Windows have none."""

    def lacking_zones(function):
        def call(values, *arguments, **options):
            to_text = not arguments or arguments[0] == pa.string()
            if getattr(values.type, "tz", None) and to_text:
                raise pa.ArrowInvalid("Cannot locate or parse timezone")
            return function(values, *arguments, **options)

        return call

    for name in ("floor_temporal", "cast"):
        monkeypatch.setattr(pc, name, lacking_zones(getattr(pc, name)))
    moments = pd.to_datetime(["2024-01-01T09:00:00.000001999", "1969-12-31T09:00:00.000000001"])
    events = pd.DataFrame({"source": "a", "target": "b", "time": moments.tz_localize("Asia/Tokyo")})
    assert [row[3] for row in read(events, snapshot="1y")] == [-86_400, 1_704_067_200.000001]
