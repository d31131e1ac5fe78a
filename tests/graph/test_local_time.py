import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import analyze
from smlp_graph.graph.timeline import Timeline, Width
from tests.support import INPUTS

ZONES = ["Europe/London", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu"]
HOURS = st.lists(st.integers(0, 3 * 365 * 24), min_size=1, max_size=30)


def test_a_local_day_is_one_snapshot_when_clocks_change():
    network = analyze(INPUTS / "dates_only_london_dst.csv", timezone="Europe/London")
    activity = network.activity()
    assert activity["links"].tolist() == [1] * 5
    assert activity["start"].tolist()[2:4] == ["2024-03-31T00:00:00Z", "2024-04-01T00:00:00+01:00"]
    assert network.predict(method="cn", as_of="2024-04-01").attrs["from"] == activity["start"][3]


@pytest.mark.parametrize("width", ["1d", "1w", "1mo", "6h"])
@given(st.sampled_from(ZONES), HOURS)
def test_snapshots_follow_the_wall_clock(width, zone, hours):
    moments = pd.Timestamp("2016-01-01T00:20Z") + pd.to_timedelta(sorted(hours), "h")
    times, wall = moments.as_unit("us").asi8, moments.tz_convert(zone).tz_localize(None)
    timeline = Timeline.starting_near(times[0], Width.parse(width), "utc", zone)
    days = (wall.normalize() - wall[0].normalize()).days
    counts = {"1d": days, "1w": days // 7, "1mo": 12 * wall.year + wall.month}
    expected = np.asarray(counts.get(width, 4 * days + wall.hour // 6))
    assert timeline.indexes(times).tolist() == (expected - expected[0]).tolist()
    assert list(map(timeline.index, times)) == timeline.indexes(times).tolist()


@pytest.mark.parametrize("origin", [False, True])
@pytest.mark.parametrize(
    ("zone", "day"), [("Africa/Cairo", "2024-04-26"), ("America/Santiago", "2024-09-08")]
)
def test_a_skipped_midnight_moves_no_other_day(zone, day, origin):
    days = [f"{date:%Y-%m-%d}" for date in pd.date_range(day, periods=4)]
    events = pd.DataFrame({"source": "a", "target": list("bcde"), "time": days})
    network = analyze(events, timezone=zone, origin=day if origin else None)
    starts = [start[:16] for start in network.activity()["start"]]
    assert starts == [f"{day}T01:00", *(f"{later}T00:00" for later in days[1:])]
    assert network.activity()["links"].tolist() == [1] * 4

    timeline = network._graph.timeline
    first = timeline.index(network._graph.multiplex.start_of(0))
    assert timeline.after(timeline.start(first), Width.parse("2d")) == timeline.start(first + 2)
    moved = timeline.starting_with(first - 5).starting_with(5)
    assert moved.is_boundary(timeline.start(first + 3))


def test_a_stored_origin_keeps_its_boundaries():
    origin = pd.Timestamp("2024-04-26T01:00+03:00")
    stored = Timeline(origin.value // 1000, Width.parse("1d"), "utc", "Africa/Cairo")
    assert stored.show(stored.start(2)) == "2024-04-28T01:00:00+03:00"
    events = pd.DataFrame({"source": "a", "target": "b", "time": ["2024-04-28 12:00"]})
    exported = analyze(events, timezone="Africa/Cairo", origin=stored.show(stored.origin))
    assert exported._graph.timeline == stored
