"""Threads that share one object get the answers that they would get in turn."""

import copy
import itertools
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from smlp_graph import analyze, generate_world
from smlp_graph.compute.threads import ignoring_warnings, one_blas_thread
from smlp_graph.graph.temporal_graph import TemporalGraph
from tests.support import VILLAGE, assert_same, frame

WORLD = generate_world(players=80, days=8, events=2_000, seed=1)
PAST, NEWS = (WORLD[(WORLD["time"] < "2024-01-07") == is_past] for is_past in (True, False))
PAIRS = list(itertools.permutations(sorted({*PAST["source"]})[:6], 2))


@pytest.fixture(autouse=True)
def restless_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def test_an_update_that_overlaps_another_is_not_lost(monkeypatch):
    forecaster = analyze(frame([("a", "b", 0, "x"), ("b", "c", 1, "x")])).fit(method="edgebank")
    updated, has_begun = TemporalGraph.updated, Event()

    def overlapped(*arguments):
        if not has_begun.is_set():
            has_begun.set()
            other = pool.submit(forecaster.update, frame([("c", "b", 1.6, "x")]))
            # Without a lock, the other has ended by then, and this one overwrites it.
            wait([other], timeout=1)
        return updated(*arguments)

    monkeypatch.setattr(TemporalGraph, "updated", overlapped)
    with ThreadPoolExecutor(1) as pool:
        forecaster.update(frame([("c", "a", 1.5, "x")]))
    assert list(forecaster.score([("c", "a"), ("c", "b")])["score"]) == [1, 1]


@pytest.mark.parametrize("method", ["learned", "smlp"])
@pytest.mark.medium
def test_each_answer_amid_updates_is_that_of_some_whole_update(method):
    batches = [NEWS[start : start + 50] for start in range(0, len(NEWS), 50)]
    forecaster = analyze(PAST).fit("raid", method)
    alone, is_over = copy.deepcopy(forecaster), Event()
    possible = [alone.score(PAIRS), *(alone.update(batch).score(PAIRS) for batch in batches)]

    def keep_asking():
        answers = []
        while not is_over.is_set():
            answers.append(forecaster.score(PAIRS))
            forecaster.explain(*PAIRS[0])
        return answers

    with ThreadPoolExecutor(2) as pool:
        askers = [pool.submit(keep_asking) for _ in range(2)]
        try:
            for batch in batches:
                forecaster.update(batch)
        finally:
            is_over.set()
    answers = [answer for asker in askers for answer in asker.result()]
    assert answers and all(any(map(answer.equals, possible)) for answer in answers)
    assert_same(forecaster.predict(), alone.predict())


@pytest.mark.medium
def test_threads_may_ask_one_analysis_anything_at_once():
    questions = [
        lambda own: own.predict("raid"),
        lambda own: own.predict("trade", only_new=True),
        lambda own: own.predict("raid", "smlp", as_of="2024-01-05"),
        lambda own: own.signs(),
        lambda own: own.explain(*PAIRS[0], "message"),
        lambda own: own.fit("raid").update(NEWS).score(PAIRS),
        lambda own: own.evaluate("raid", ["smlp", "recency"], last=1, runs=1),
    ]
    shared, alone = analyze(PAST), analyze(PAST)
    with ThreadPoolExecutor(len(questions)) as pool:
        answers = list(pool.map(lambda ask: ask(shared), questions))
    for ask, answer in zip(questions, answers, strict=True):
        assert_same(answer, ask(alone))


def test_threads_may_share_a_connection(connection, name):
    events = pd.read_csv(VILLAGE)
    connection.load(events[:27], name, snapshot="1d")
    network = connection.network(name)

    def load_and_predict(start):
        connection.load(events[start : start + 100], name)
        network.predict(method="recency")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(load_and_predict, (27, 127, 227)))
    expected = analyze(events).predict(method="recency")
    assert_same(network.predict(method="recency", write=False), expected)
    assert len(network.predictions()) == len(expected)


def test_blas_keeps_one_thread_until_the_last_user_leaves_and_then_gets_its_own_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_threads_leave_no_warning_filter_behind():
    def ignore_briefly(number):
        with ignoring_warnings(f"number {number}"):
            time.sleep(0.001 * (number % 3))

    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ignore_briefly, range(40)))
    assert warnings.filters == before
