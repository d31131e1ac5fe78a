from datetime import datetime

import pandas as pd
import pytest

from smlp_graph.explain.dates import Dates
from smlp_graph.graph.timeline import DAY, SECOND, Timeline, Width, from_datetime
from smlp_graph.report.players import Players, groupings
from smlp_graph.report.verdicts import about_methods


@pytest.mark.parametrize(
    ("leaders", "verdict"),
    [
        ({"raid": ["learned"]}, "learned gave the best lists. With learned, 80%"),
        ({"raid": ["learned", "recency"]}, "cannot tell learned and recency apart"),
        ({}, "learned came first, which may be chance"),
    ],
)
def test_only_a_sole_leader_is_called_the_best(leaders, verdict):
    evaluation = pd.DataFrame(
        [("raid", "recency", 0.4, 0.9), ("raid", "learned", 0.5, 0.8)],
        columns=["layer", "method", "mrr", "hits_at_10"],
    )
    evaluation.attrs["leaders"] = leaders
    sentence = about_methods(evaluation, "raid")
    assert verdict in sentence and ("best" in sentence) == ("best" in verdict)
    assert about_methods(evaluation[1:], "raid").startswith("Only learned was tested")


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        ("2024-03-31T00:00Z", "2024-03-31T23:00Z", "31 Mar 2024"),
        ("2024-06-30T23:00Z", "2024-07-07T23:00Z", "1 Jul 2024 to 7 Jul 2024"),
        ("2024-07-01T09:00Z", "2024-07-01T10:30Z", "1 Jul 2024, 10:00 to 11:30 Europe/London"),
        (
            "2024-01-01T05:00Z",
            "2024-01-02T05:00:01Z",
            "1 Jan 2024, 05:00 to 2 Jan 2024, 05:00:01 Europe/London",
        ),
    ],
)
def test_spans_follow_the_local_clock(start, stop, expected):
    dates = Dates(Timeline(0, Width(DAY), zone="Europe/London"))
    ends = (from_datetime(datetime.fromisoformat(end)) for end in (start, stop))
    assert dates.span(*ends) == expected


def test_steps_are_not_dates():
    dates = Dates(Timeline(0, Width(60 * SECOND), "steps"))
    assert (dates.span(0, 60 * SECOND), dates.length()) == ("steps 0 to 59", "60 steps")


def test_only_namesakes_get_their_ids():
    described = {"1": {"name": "Ada"}, "2": {"name": "Bo"}, "3": {"name": "Bo"}, "4": {}}
    assert list(Players(described).names.values()) == ["Ada", "Bo (2)", "Bo (3)", "4"]


def test_groups_are_guessed_from_shared_values():
    described = {
        str(n): {"name": "AB"[n % 2], "mail": f"{n}@", "realm": "one", "level": n % 3}
        | {"speed": n % 2 / 2, "guild": "xy"[n % 2], "role": "uv"[n % 2]}
        for n in range(12)
    }
    assert groupings(described, but=["role"]) == ["guild", "level"]
