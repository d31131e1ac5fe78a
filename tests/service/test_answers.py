"""The service's answers equal those of the commands, and it refuses what it should."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from benchmarks.service.process import READ_TOKEN
from smlp_graph.resources import shipped
from smlp_graph.service import limits
from tests.service.support import AS_SERVED, AWKWARD_IDS, assert_rows
from tests.support import assert_same

SCORE_PAIRS = (shipped("cypher") / "service" / "score-pairs.cypher").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def analysis(game):
    return game.in_memory()


@pytest.mark.parametrize(
    ("parameters", "options"),
    [
        ({}, {}),
        ({"source": ["Zoë", "a,b"], "top": 3}, {"sources": ["Zoë", "a,b"], "top": 3}),
        ({"target": "北京", "layer": "RAID"}, {"targets": "北京", "layers": "raid"}),
        ({"only-new": "true", "new_in": "any"}, {"only_new": True, "new_in": "any"}),
        ({"exclude": "Zoë", "among": AWKWARD_IDS}, {"exclude": "Zoë", "among": AWKWARD_IDS}),
        ({"method": "smlp", "window": 2}, {"method": "smlp", "window": 2}),
        ({"from": "2024-01-08T03:00"}, {"start": "2024-01-08T03:00"}),
    ],
    ids=str,
)
def test_predict(service, game, analysis, parameters, options):
    answer, expected = (
        service.get(game.name, "predict", **parameters),
        analysis.predict(**AS_SERVED | options),
    )
    assert_rows(answer, expected)
    assert expected.attrs.items() <= answer.json().items()


def test_the_other_questions(service, game, analysis):
    name, pairs, latest = game.name, [("Zoë", "北京"), ("a,b", "=1+1")], {"start": "latest"}
    scores = analysis.score(pairs, "raid", **AS_SERVED)
    table = scores[["source", "target"]]
    for body in (pairs, {"pairs": table.to_dict("records")}, table):
        assert_rows(service.post(name, "score", body, layer="raid"), scores)
    assert_rows(
        service.get(name, "explain", source="Zoë", target="北京", layer="raid"),
        analysis.explain("Zoë", "北京", "raid", **AS_SERVED),
    )
    assert_rows(service.get(name, "outlook", player="Zoë"), analysis.outlook("Zoë", **latest))
    assert_rows(
        service.get(name, "outlook", horizon="2d"), analysis.outlook(horizon="2d", **latest)
    )
    assert_rows(service.get(name, "churn"), analysis.churn(**latest))
    assert_rows(
        service.get(name, "churn", ties=True, horizon="2d"),
        analysis.churn(ties=True, horizon="2d", **latest),
    )
    assert_rows(service.get(name, "surprises", top=9), analysis.surprises(top=9, keep_model=True))


def test_csv_is_the_commands(service, game, server, smlp, monkeypatch):
    monkeypatch.setenv("SMLP_HOME", str(server.home.parent))
    flags = "--from", "latest", "--keep-model", "--no-write", "--format", "csv"
    answer = service.get(game.name, "predict", format="csv").checked()
    assert answer.text == smlp("predict", "-n", game.name, *flags).out
    assert "\nraid,'=1+1," in answer.text and answer.headers.get_content_type() == "text/csv"
    assert json.loads(answer.headers["Smlp-Basis"])["model"]["is_stored"]


def test_every_answer_says_what_it_rests_on(service, game, events):
    stored = service.status_of(game.name)["model"]["ids"]
    answers = {
        route: service.get(game.name, route).checked()
        for route in ("predict", "outlook", "churn", "surprises")
    }
    answers["score"] = service.post(game.name, "score", [["Zoë", "a,b"]], layer="raid")
    for route, answer in answers.items():
        basis = answer.json()
        assert basis["events"]["count"] == len(events) and basis["events"]["is_current"]
        assert pd.Timestamp(basis["events"]["last"]) == events["time"].max()
        assert (basis["from"] > basis["events"]["last"]) == (route != "surprises")
        assert basis["model"]["trained_until"] <= basis["from"] and "<" not in answer.text
        assert any("ended" in warning for warning in basis["warnings"])
    assert answers["predict"].json()["model"]["ids"] == stored != []


@pytest.mark.parametrize(
    ("route", "parameters", "cause"),
    [
        ("predict", {"source": "nobody"}, "Unknown player 'nobody'"),
        ("predict", {"layer": "raids"}, "Did you mean 'raid'"),
        ("predict", {"topp": 3}, "Unknown parameter 'topp'"),
        ("predict", {"top": 1001}, "less than or equal to 1000"),
        ("predict", {"source": ["Zoë"] * 101, "top": 1000}, "100,000 rows"),
        ("predict", {"exhaustive": True}, "needs a source or a target"),
        ("predict", {"horizon": "3d"}, "trained for --horizon 1d"),
        ("predict", {"as_of": "2024-01-04"}, "has seen"),
        ("predict", {"scheduler": "tcp://127.0.0.1:1"}, "Unknown parameter"),
        ("explain", {"source": "Zoë", "target": "a,b"}, "Choose one of the layers"),
        ("score", {"source": ["Zoë", "a,b"], "target": "a b"}, "a target for each"),
    ],
)
def test_a_bad_question_is_told_why(service, game, route, parameters, cause):
    answer = service.get(game.name, route, **parameters)
    assert answer.status == 400 and cause in answer.json()["error"]


@pytest.mark.parametrize("parameter", ["exclude", "among"])
def test_no_parameter_names_a_file(service, game, write, parameter):
    answer = service.get(game.name, "predict", **{parameter: write("Zoë\n", "ids.txt")})
    assert answer.status == 400 and answer.json()["error"].startswith("Unknown player")


def test_each_limit_is_named(service, game):
    many = [["a", "b"]] * (limits.MOST_PAIRS + 1)
    assert "100,000 pairs" in service.post(game.name, "score", many, layer="raid").json()["error"]
    path = f"/api/v1/networks/{game.name.replace(' ', '%20')}/score"
    too_long = service.request("POST", path, Content_Length=str(limits.MOST_BODY_BYTES + 1))
    assert too_long.status == 413 and "4,194,304 bytes" in too_long.text
    with ThreadPoolExecutor(1) as other_connection:
        chunks = (b" " * 2**20 for _ in range(5))
        sending = "POST", path, chunks
        assert (
            other_connection.submit(service.request, *sending, Content_Type="text/csv")
            .result()
            .status
            == 413
        )
    service.reconnect()
    assert service.request("POST", path, b"a", Content_Type="text/plain").status == 415
    assert service.get("no such", "predict").status == 404


def test_slow_questions_past_the_queue_are_refused_and_hold_up_no_quick_one(service, game):
    with ThreadPoolExecutor(16) as threads:
        slow = [threads.submit(service.get, game.name, "outlook", seed=n) for n in range(16)]
        assert service.post(game.name, "score", [["Zoë", "a,b"]], layer="raid").status == 200
        assert not all(own.done() for own in slow)
    refused = [own.result() for own in slow if own.result().status != 200]
    assert {own.status for own in refused} == {429} and len(refused) <= 8
    assert refused[0].headers["Retry-After"] and "slow questions" in refused[0].text


def test_cypher_scores_the_pairs_that_it_has_matched(service, database, game, analysis, events):
    given = {"service": service.address, "token": READ_TOKEN, "network": game.name, "layer": "raid"}
    found = database.cypher(SCORE_PAIRS, player="a&b=c#d+e?", **given)
    assert set(AWKWARD_IDS) - {"a&b=c#d+e?"} <= set(found["target"])
    expected = analysis.score(found[["source", "target"]].astype(str), "raid", **AS_SERVED)
    assert found["probability"].tolist() == expected["probability"].tolist()

    every_pair = "MATCH (source:Player {network: $network}), (target:Player {network: $network})\n"
    query = every_pair + SCORE_PAIRS[SCORE_PAIRS.index("WITH collect") :]
    found = database.cypher(query, **given)
    assert len(found) == game.info().attrs["players"] ** 2
    have_events = found[["source", "target"]].isin({*events["source"], *events["target"]})
    can_be_scored = have_events.all(axis=1) & (found["source"] != found["target"])
    assert found["score"].notna().tolist() == can_be_scored.tolist()


def test_pairs_in_an_address_keep_their_positions(service, game, analysis):
    ends = {"source": ["nobody", "Zoë", "Zoë"], "target": ["Zoë", "a,b", "Zoë"], "layer": "raid"}
    text = service.get(game.name, "score", format="csv", **ends).checked().text
    (score,) = analysis.score([("Zoë", "a,b")], "raid", **AS_SERVED)["score"]
    found = pd.read_csv(io.StringIO(text))[["position", "score"]]
    assert_same(found, pd.DataFrame({"position": [0, 1, 2], "score": [None, score, None]}))
    nobody = service.get(game.name, "score", source="x", target="y", layer="raid").checked()
    assert nobody.json()["rows"] == [{"position": 0, "score": None, "probability": None}]
