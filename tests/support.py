"""Helpers that several test files share."""

import io
import os
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import strategies as st

from smlp_graph.api.loading import opened
from smlp_graph.compute.archive import read_archive, write_archive
from smlp_graph.compute.compiling import COMPILING
from smlp_graph.config import Config, Limits
from smlp_graph.database.server import process
from smlp_graph.feedback import listening
from smlp_graph.models.protocol import TrainingSet

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
INPUTS = CASES / "inputs"
VILLAGE = CASES / "village.csv"
DAY = 86_400
#: 2024-01-01T00:00:00Z
NEW_YEAR = 1_704_067_200
AWKWARD_TEXT = [
    *("007", "7", "NA", "null", "=1+1", "'=x", "-5", "@home", 'say "hi"', "a,b", "a;b", "a b"),
    *(
        "a`b",
        "x\\u0060y",
        "[bold]x[/bold]",
        "<img src=x onerror=alert(1)>",
        "$\\frac$",
        "Zoë",
        "北京",
    ),
]


def frame(rows, columns="source target time layer"):
    """Events from tuples whose time is in days after NEW_YEAR."""
    table = pd.DataFrame(list(rows), columns=columns.split())
    return (
        table.assign(time=NEW_YEAR + (table["time"] * DAY).astype(int))
        if "time" in table
        else table
    )


def limited(**limits):
    """A configuration with lower limits, which send a small network down a large one's paths."""
    return Config(limits=Limits(**limits))


def training_set(features, labels, offsets=0.0):
    """From features[feature, example]. `offsets` are the logs of the negatives' weights."""
    names, offsets = [f"x{n}" for n in range(len(features))], offsets + np.zeros(len(labels))
    weights, keys = np.where(labels, 1, np.exp(offsets)), np.zeros((3, len(labels)), dtype=int)
    return TrainingSet(names, range(0), [features], labels, offsets, weights, keys)


def rewritten(archive, change):
    """The bytes of an archive after `change` has had its contents."""
    contents, file = read_archive(io.BytesIO(archive)), io.BytesIO()
    change(contents)
    write_archive(file, contents)
    return file.getvalue()


def read(source, **options):
    """What a load would store, as sorted (layer, source, target, seconds, weight, count)."""
    ids = []

    def number(roster):
        ids.extend(roster.ids)
        return np.arange(len(ids) - len(roster.ids), len(ids))

    with opened(source, options) as (log, _):
        log.timeline()
        return sorted(
            (layer, ids[source], ids[target], time / 1e6, weight, count)
            for part in log.spool.partitions(number)
            for layer, events in part.items()
            for source, target, time, weight, count in zip(
                *(c.tolist() for c in events.merged()), strict=True
            )
        )


def links(source, **options):
    """What a load would store, as sorted `source>target`."""
    return sorted(
        f"{x}>{y}" for _, x, y, _, _, count in read(source, **options) for _ in range(count)
    )


def event_rows(players="abcdefg", layers=("chat", "raid", "trade"), days=(0, 3), most=60):
    """A Hypothesis strategy for rows of `frame`, with weights."""
    moments = st.integers(days[0] * 4, days[1] * 4 - 1).map(lambda quarter: quarter / 4)
    player, weight = st.sampled_from(players), st.sampled_from([1, 2, 0.3])
    return st.lists(
        st.tuples(player, player, moments, st.sampled_from(layers), weight),
        min_size=most // 3,
        max_size=most,
    )


def spawn(*arguments, **environment):
    """The command in a process of its own."""
    return subprocess.Popen(
        [sys.executable, "-m", "smlp_graph", *map(str, arguments)],
        env=os.environ | {key: str(value) for key, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@contextmanager
def steps_taken():
    """The descriptions of the steps of work done in the block, such as "Training"."""
    steps = []

    def note(description, total):
        # That depends on which tests ran before.
        if description != COMPILING:
            steps.append(description)
        return nullcontext(lambda amount: None)

    with listening(note):
        yield steps


@contextmanager
def during(description, action, advances=0):
    """Calls `action` once, in the first such step, after that many reports of its progress."""
    countdown = count(advances, -1)

    def tick(amount=0):
        if next(countdown) == 0:
            action()

    @contextmanager
    def watch(own, total):
        if own.startswith(description):
            tick()
        yield tick if own.startswith(description) else lambda amount: None

    with listening(watch):
        yield
    assert next(countdown) < 0, f"the step {description!r} never came"


class KilledError(BaseException):
    """Like a kill, it gives our code no chance to tidy up in the database."""


@contextmanager
def killed_during(description, advances=0):
    def kill():
        raise KilledError

    with pytest.raises(KilledError), during(description, kill, advances):
        yield


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def change(connection, query, **parameters):
    """Write to the graph as a user would with their own tools."""
    return connection._database.write(query, **parameters)


@contextmanager
def stopped_afterwards(server):
    """Its data is thrown away, so it is killed: an orderly stop takes seconds."""
    try:
        yield server
    finally:
        if pid := process.find(server.home):
            psutil.Process(pid).kill()
        server.stop()


def flipped(events):
    """With a seeded half of the events written the other way round."""
    swap = np.random.default_rng(0).random(len(events)) < 0.5
    sources, targets = events["source"], events["target"]
    return events.assign(source=sources.mask(swap, targets), target=targets.mask(swap, sources))
