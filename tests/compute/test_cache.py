import os

import numpy as np
import pytest

from smlp_graph import InputError
from smlp_graph.compute.cache import Cache

CONTENTS = {"name": "Zoë", "values": np.arange(1_000)}


def is_whole(found):
    return found["name"] == "Zoë" and found["values"].tolist() == list(range(1_000))


def test_a_slot_answers_to_its_last_key_only(tmp_path):
    cache = Cache(tmp_path / "network")
    cache.put("slot", "old", {})
    cache.put("slot", "new", CONTENTS)
    assert is_whole(cache.get("slot", "new"))
    assert (cache.get("slot", "old"), cache.get("other", "new")) == (None, None)


def test_another_version_of_the_code_finds_nothing(tmp_path, monkeypatch):
    Cache(tmp_path / "network").put("slot", "key", CONTENTS)
    monkeypatch.setattr("smlp_graph.compute.cache.code_digest", lambda: "other")
    assert Cache(tmp_path / "network").get("slot", "key") is None


@pytest.mark.medium
def test_no_cut_or_changed_byte_gives_other_contents(tmp_path):
    cache, file = Cache(tmp_path / "network"), tmp_path / "network" / "slot"
    cache.put("slot", "key", CONTENTS)
    whole = file.read_bytes()
    for place in (*range(300), *range(300, len(whole), 97), *range(len(whole) - 300, len(whole))):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            file.write_bytes(damaged)
            assert (found := cache.get("slot", "key")) is None or is_whole(found)


def test_the_files_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("SMLP_CACHE_LIMIT", "20k")
    caches = {name: Cache(tmp_path / name) for name in "abc"}
    for moment, name in enumerate("ab"):
        caches[name].put("slot", "key", CONTENTS)
        os.utime(tmp_path / name / "slot", (moment, moment))
    caches["a"].get("slot", "key")
    caches["c"].put("slot", "key", CONTENTS)
    caches["c"].put("too big", "key", {"values": np.arange(3_000)})
    assert sorted(file.parent.name for file in tmp_path.glob("*/*")) == ["a", "c"]


def test_a_limit_of_0_keeps_nothing_and_nonsense_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SMLP_CACHE_LIMIT", "0")
    assert Cache(tmp_path / "network").keep("slot", lambda: "key", lambda: {"n": 1}) == {"n": 1}
    assert not list(tmp_path.iterdir())
    monkeypatch.setenv("SMLP_CACHE_LIMIT", "lots")
    with pytest.raises(InputError, match="SMLP_CACHE_LIMIT 'lots'"):
        Cache(tmp_path / "network").put("slot", "key", CONTENTS)
