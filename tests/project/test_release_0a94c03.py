"""Today's code gives the answers of release 0a94c03, and takes over what that release stored.

Only public names are used, since the same functions run under both.
"""

import inspect
import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import smlp_graph
from tests.releases import connected_to_own_server, unpack_release
from tests.support import assert_same, change, steps_taken

pytestmark = pytest.mark.slow

RELEASE = "0a94c03"
CALL = """
import pathlib, pickle, sys, smlp_graph
assert pathlib.Path(smlp_graph.__file__).resolve().is_relative_to(pathlib.Path.cwd())
{source}
pathlib.Path("result").write_bytes(pickle.dumps({name}(**pickle.load(sys.stdin.buffer))))
"""


def assert_same_but_for_wording(found, released):
    """Reasons are worded differently now. A row has one if it had one."""
    worded = [name for name in ("because", "detail") if name in released]
    assert_same(*(own.assign(**{n: own[n].notna() for n in worded}) for own in (found, released)))


def plain_world():
    return smlp_graph.generate_world(players=80, days=8, events=2_000, seed=1), {}, {}


def weekly_world():
    """With quiet weekends, a team for each player, and undirected trades."""
    rng = np.random.default_rng(0)
    events = smlp_graph.generate_world(players=120, days=30, events=6_000, hub_share=0.5, seed=5)
    events = events[(events["time"].dt.day_of_week < 5) | (rng.random(len(events)) < 0.2)]
    ids = np.unique(events[["source", "target"]])
    players = pd.DataFrame({"id": ids, "team": np.arange(len(ids)) % 7, "name": ids + "!"})
    # Regular messages within teams, so that the rhythm and the property both give reasons.
    teams = players.merge(players, on="team").query("id_x != id_y")
    chats = teams.sample(1_500, replace=True, random_state=0)
    mondays = events["time"][events["time"].dt.day_of_week == 0].dt.floor("D").unique()
    pairs = pd.DataFrame({"source": chats["id_x"], "target": chats["id_y"], "layer": "message"})
    events = pd.concat(
        [
            events,
            pairs[100:].assign(time=events["time"].sample(1_400, random_state=0).array),
            *(pairs[:100].assign(time=monday) for monday in mondays),
        ],
        ignore_index=True,
    )
    events["weight"] = rng.choice([1, 2, 0.3], len(events))
    return events, {"undirected": "trade", "players": players}, {"use_property": "team"}


@pytest.fixture(scope="module", params=[plain_world, weekly_world], ids=["plain", "weekly"])
def case(request):
    """The keyword arguments of the functions that the release runs."""
    events, reading, options = request.param()
    is_past = events["time"] < events["time"].max().floor("D")
    return {
        "past": events[is_past],
        "next_day": events[~is_past],
        "reading": reading,
        "options": options,
        "pairs": list(itertools.permutations(np.unique(events[is_past]["source"])[:25], 2)),
    }


@pytest.fixture(scope="module")
def in_release(tmp_path_factory):
    """Calls a function in a process where `smlp_graph`, its only global name, is the release."""
    folder = unpack_release(RELEASE, tmp_path_factory.mktemp("release"))

    def call(function, **arguments):
        code = CALL.format(source=inspect.getsource(function), name=function.__name__)
        command = [sys.executable, "-c", code]
        subprocess.run(command, input=pickle.dumps(arguments), cwd=folder, check=True)
        return pickle.loads((folder / "result").read_bytes())

    return call


@pytest.fixture(scope="module")
def connection(in_release, tmp_path_factory):
    with connected_to_own_server(tmp_path_factory.mktemp("old")) as opened:
        yield opened


def fixed_answers(past, reading, pairs, methods=None, **_):
    network = smlp_graph.analyze(past, **reading)
    answers = {}
    for method in methods or smlp_graph.list_methods().query("family != 'learned'")["method"]:
        scores = [network.score(pairs, layer, method) for layer in ("message", "raid", "trade")]
        answers[method] = [*scores, network.predict(method=method)]
    return answers


def test_every_fixed_method_gives_the_same_scores(in_release, case):
    expected = in_release(fixed_answers, **case)
    found = fixed_answers(**case, methods=list(expected))
    assert len(expected) == 23
    for method, tables in expected.items():
        for own, released in zip(found[method], tables, strict=True):
            as_released = own.iloc[:, : released.shape[1]]
            pd.testing.assert_frame_equal(as_released, released, check_exact=True, obj=method)


def learned_lists(past, reading, options, **_):
    return smlp_graph.analyze(past, **reading).predict(**options)


def test_learned_gives_the_same_lists(in_release, case):
    expected = in_release(learned_lists, **case)
    found = learned_lists(**case)
    assert expected.attrs["method"] == "learned"
    if case["options"]:
        assert list(expected.attrs["undirected"]) == ["trade"]
        for reason in ("team", "at this point"):
            then, now = (own["because"].str.contains(reason) for own in (expected, found))
            assert then.any() and now[then].all(), reason
    assert_same_but_for_wording(found, expected)


def save_forecaster(past, next_day, reading, options, method, file, **_):
    forecaster = smlp_graph.analyze(past, **reading).fit(method=method, **options)
    forecaster.save(file)
    return forecaster.predict(), forecaster.update(next_day).predict()


@pytest.mark.parametrize("method", ["learned", "smlp"])
def test_a_saved_forecaster_opens_and_goes_on_without_training(in_release, case, method, tmp_path):
    file = tmp_path / "saved.smlp"
    as_saved, updated = in_release(save_forecaster, **case, method=method, file=file)
    with steps_taken() as steps:
        forecaster = smlp_graph.load_forecaster(file)
        assert_same_but_for_wording(forecaster.predict(), as_saved)
        assert_same_but_for_wording(forecaster.update(case["next_day"]).predict(), updated)
    assert forecaster.method == method
    assert steps and "Training" not in steps


def load_and_predict(past, next_day, reading, options, names, **_):
    """The last network goes on to the next day, and shows what the others must then give."""
    with smlp_graph.connect() as connection:
        for name in names:
            connection.load(past, name, **reading)
            network = connection.network(name)
            lists = network.predict(**options)
        why = network.in_memory().explain(*lists.iloc[0][["source", "target", "layer"]], **options)
        connection.load(next_day, name)
        return lists, why, network.predict(keep_model=True, **options)


@pytest.fixture(scope="module")
def stored(in_release, connection, case):
    prefix = "weekly" if case["options"] else "plain"
    names = {use: f"{prefix}-{use}" for use in ("keep", "cached", "uncached", "release")}
    tables = in_release(load_and_predict, **case, names=list(names.values()))
    networks = {use: connection.network(name) for use, name in names.items()}
    yield networks, *tables
    # They are migrated by now, and the release refuses a server that holds a later version.
    for network in networks.values():
        network.drop()


def test_version_2_is_read_as_it_is_and_the_first_write_migrates_it(connection, stored):
    networks, *_, lists = stored
    network, query = networks["release"], "MATCH (n:Network {name: $n}) RETURN n.schema_version"
    before = network.predictions(), network.table()
    assert len(before[0].merge(lists, on=["layer", "source", "target", "rank"])) == len(lists)
    assert len(before[0]) == len(lists) and len(network.query("top-predictions", layer="raid"))
    assert change(connection, query, n=network.name)[0][0] == 2
    network.declare_hostile("raid")
    assert change(connection, query, n=network.name)[0][0] == 3
    assert_same(network.predictions(), before[0])
    assert_same(network.table(), before[1])


def test_the_stored_model_can_be_kept(connection, stored, case):
    networks, lists, _, next_lists = stored
    network = networks["keep"]
    with steps_taken() as steps:
        assert_same_but_for_wording(network.predict(keep_model=True, **case["options"]), lists)
        connection.load(case["next_day"], network.name)
        assert_same_but_for_wording(network.predict(keep_model=True, **case["options"]), next_lists)
    assert steps and "Training" not in steps


@pytest.mark.parametrize("cache", ["cached", "uncached"])
def test_plain_questions_find_the_stored_model(stored, case, cache, tmp_path, monkeypatch):
    """Without the release's cache, the model can only come from the database."""
    if cache == "uncached":
        monkeypatch.setenv("SMLP_CACHE", str(tmp_path))
    networks, lists, expected_why, _ = stored
    network, best = networks[cache], lists.iloc[0][["source", "target", "layer"]]
    with steps_taken() as steps:
        why = network.in_memory().explain(*best, **case["options"])
        assert_same_but_for_wording(network.predict(**case["options"]), lists)
    assert steps and "Training" not in steps
    assert why.attrs["differs_from_stored"] is None
    assert_same_but_for_wording(why, expected_why)
