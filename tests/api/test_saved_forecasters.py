"""A saved forecaster opens whole, or is refused in plain words, whatever was done to it."""

import io
import itertools
import json
import os
import random
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze, generate_world, load_forecaster
from smlp_graph.compute.archive import read_archive, write_archive
from smlp_graph.forecast import event_models
from tests.api.test_forecaster import WORLD, answers
from tests.support import ROOT, assert_same, frame, rewritten, steps_taken

DAMAGED = "not a saved forecaster, or it is damaged"
ROUNDS = int(os.environ.get("SMLP_FUZZ_ROUNDS", "150"))
PLAIN_VALUES = (
    *(None, True, 0, -1, 1, 2.5, 10**12, -(10**18), 10**400, 1e308, float("nan"), float("inf")),
    *("", "raid", "\ud800", [], [0], [[0, 0]], ["raid"] * 3, {}, {"raid": 1}, np.arange(3)),
)
ARRAY_CHANGES = (
    lambda own: own[:-1],
    lambda own: own[:0],
    lambda own: own[::-1],
    lambda own: own[None],
    lambda own: own.ravel()[0:1].reshape(()),
    lambda own: np.concatenate([own, own]),
    np.asfortranarray,
    np.zeros_like,
    lambda own: own.astype(own.dtype.newbyteorder()),
    *(lambda own, kind=kind: own.astype(kind) for kind in (bool, np.uint8, np.int64, np.float64)),
)


@pytest.fixture(scope="module")
def analysis():
    return analyze(WORLD)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """With every optional part: a zone, a cycle, kinds, a property, names and a horizon."""
    events = generate_world(players=50, days=8, events=1_200, seed=1)
    ids = sorted({*events["source"], *events["target"]})
    players = pd.DataFrame({"id": ids, "name": ids, "team": np.arange(len(ids)) % 3, "kind": "a"})
    reading = {"timezone": "Asia/Tokyo", "undirected": "trade", "hostile": "raid"}
    network = analyze(events, players=players, snapshot="6h", kind_property="kind", **reading)
    file = tmp_path_factory.mktemp("saved") / "forecaster"
    network.fit("raid", use_property="team", horizon="12h").save(file)
    return file.read_bytes()


def opened(data, folder):
    (folder / "forecaster").write_bytes(data)
    return load_forecaster(folder / "forecaster")


def places(value, path=()):
    """The path of every piece, but for those far into a long list or dictionary."""
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in itertools.islice(keys, 2 if len(keys) > 20 else None):
        yield (*path, key)
        yield from places(value[key], (*path, key))


def spoil(contents, path, chance):
    for key in path[:-1]:
        contents = contents[key]
    value, kind = contents[path[-1]], chance.random()
    if isinstance(value, np.ndarray) and kind < 0.5:
        limits = np.finfo(value.dtype) if value.dtype.kind == "f" else np.iinfo(value.dtype)
        odd = [np.nan, np.inf, -1] if value.dtype.kind == "f" else [value.max() // 2, 0]
        value.flat[chance.randrange(value.size)] = chance.choice([limits.min, limits.max, *odd])
    elif isinstance(value, np.ndarray) and kind < 0.85:
        contents[path[-1]] = chance.choice(ARRAY_CHANGES)(value)
    elif type(value) is int and kind < 0.5:
        contents[path[-1]] = value + chance.choice([-1, 1]) * 10 ** chance.randrange(19)
    elif kind < 0.93:
        contents[path[-1]] = chance.choice(PLAIN_VALUES)
    else:
        del contents[path[-1]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_any_change_under_valid_checksums_is_refused_or_harmless(saved, tmp_path):
    chance, refusals = random.Random(0), 0
    paths = list(places(read_archive(io.BytesIO(saved))))
    chance.shuffle(paths)
    for path in itertools.islice(itertools.cycle(paths), ROUNDS):
        data = rewritten(saved, lambda contents, path=path: spoil(contents, path, chance))
        try:
            forecaster = opened(data, tmp_path)
            lists = forecaster.predict(top=2)
            assert not lists["score"].isna().any(), path
            for source, target, layer in lists[["source", "target", "layer"]][:1].to_numpy():
                forecaster.explain(source, target, layer)
            forecaster.update(frame([("new", "newer", 8.5, "raid")])).save(tmp_path / "again")
        except InputError:
            refusals += 1
        except Exception as error:
            error.add_note(f"After a change at {path}")
            raise
    assert ROUNDS / 2 < refusals < ROUNDS


def model_of(contents):
    return next(iter(contents["models"].values()))


@pytest.mark.parametrize(
    ("piece", "key", "value"),
    [
        (lambda own: own["history"]["layers"]["raid"]["source"], 0, -1),
        (lambda own: own["history"]["layers"]["raid"]["target"], 0, 50),
        (lambda own: own["history"]["layers"]["raid"]["weight"], 0, np.nan),
        (lambda own: own["history"]["timeline"]["width"], "microseconds", 0),
        (lambda own: own, "start", "soon"),
        (lambda own: own, "start", 0),
        (lambda own: own, "start", 10**17),
        (lambda own: model_of(own)["ranker"]["trees"][0], 0, -1),
        (lambda own: model_of(own)["ranker"]["trees"][1], (0, 0), 200),
        (lambda own: model_of(own)["ranker"]["trees"][2], (0, 0), 10_000),
        (lambda own: model_of(own)["ranker"]["edges"], (0, -1), 7),
        (lambda own: model_of(own)["ranker"]["nets"][0][1], (0, 0), np.inf),
        (lambda own: model_of(own)["calibration"], 0, np.nan),
    ],
)
def test_a_number_out_of_range_is_refused_on_opening(saved, tmp_path, piece, key, value):
    with pytest.raises(InputError, match=DAMAGED):
        opened(rewritten(saved, lambda own: piece(own).__setitem__(key, value)), tmp_path)


def archive_of(array, references=1, method=zipfile.ZIP_DEFLATED, claimed_size=None):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("contents.json", json.dumps({"all": [{"\0array": "0.npy"}] * references}))
        archive.writestr("0.npy", array)
        archive.filelist[-1].file_size = claimed_size or len(array)
    return file.getvalue()


def zeros(count, claimed=None):
    header = {"descr": "|u1", "fortran_order": False, "shape": (claimed or count,)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue() + bytes(count)


@pytest.mark.parametrize(
    "make",
    [
        lambda: archive_of(zeros(8, claimed=10**12)),
        lambda: archive_of(zeros(40_000_000)),
        lambda: archive_of(zeros(40_000_000), claimed_size=200),
        lambda: archive_of(zeros(40_000_000), method=zipfile.ZIP_BZIP2, claimed_size=200),
        lambda: archive_of(zeros(1_000_000), references=40),
    ],
)
def test_a_small_file_takes_little_memory_whatever_it_claims(tmp_path, make):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=DAMAGED):
            opened(data, tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_what_we_write_ourselves_opens_however_well_it_shrinks():
    write_archive(file := io.BytesIO(), {"zeros": np.zeros(40_000_000, np.uint8)}, compress=True)
    assert len(read_archive(file)["zeros"]) == 40_000_000


def test_a_damaged_file_is_refused_or_read_rightly(analysis, tmp_path):
    forecaster, file = analysis.fit("raid"), tmp_path / "saved"
    forecaster.save(file)
    whole, refusals = file.read_bytes(), 0
    for place in range(0, len(whole), len(whole) // 20):
        flipped = whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            file.write_bytes(damaged)
            try:
                assert_same(answers(load_forecaster(file)), answers(forecaster))
            except InputError as error:
                refusals += DAMAGED in str(error)
    assert refusals > 36
    with pytest.raises(InputError, match="Cannot read"):
        load_forecaster(tmp_path / "absent")


def test_a_later_format_is_refused_and_other_features_are_trained_anew(analysis, tmp_path, caplog):
    def age_the_features(contents):
        for model in contents["models"].values():
            model["features"]["version"] = 0

    forecaster = analysis.fit("raid")
    forecaster.save(tmp_path / "saved")
    saved = (tmp_path / "saved").read_bytes()
    (tmp_path / "older").write_bytes(rewritten(saved, age_the_features))
    (tmp_path / "later").write_bytes(rewritten(saved, lambda contents: contents.update(format=3)))
    assert_same(answers(load_forecaster(tmp_path / "older")), answers(forecaster))
    assert "another release's model" in caplog.text
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        load_forecaster(tmp_path / "later")


def test_an_event_model_is_saved_and_a_missing_or_older_one_is_trained_anew(analysis, tmp_path):
    def age_the_features(contents):
        for model in contents["event_models"].values():
            model["version"] = 0

    def opened(change):
        (tmp_path / "changed").write_bytes(rewritten((tmp_path / "saved").read_bytes(), change))
        event_models._TRAINED.clear()
        with steps_taken() as steps:
            found = load_forecaster(tmp_path / "changed").score(pairs, newcomers=True)
        assert_same(found, forecaster.score(pairs, newcomers=True))
        return "Training on exact times" in steps

    forecaster, pairs = analysis.fit("raid"), [("new", "newer")]
    forecaster.save(tmp_path / "saved")
    assert not opened(lambda contents: None)
    assert opened(age_the_features)
    assert opened(lambda contents: contents.pop("event_models"))


def test_format_1_opens_whole():
    """Never write the fixture again. It is the village's raids, and one event of the next day."""
    forecaster = load_forecaster(ROOT / "tests" / "fixtures" / "forecaster-1.smlp")
    assert (forecaster.method, forecaster.layers) == ("learned", ["raid"])
    assert forecaster.start == "2024-01-05T12:00:01Z"
    assert sum(own.rows.sum() for own in forecaster._graph.events.by_layer().values()) == 328
    predictions = forecaster.update(frame([("a1", "b1", 5.5, "raid")])).predict(top=1)
    assert len(predictions) == 16 and predictions["probability"].between(0, 1).all()
