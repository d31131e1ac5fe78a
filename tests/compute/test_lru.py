import pickle

from smlp_graph.compute.lru import LruCache


def test_the_value_least_lately_asked_for_is_forgotten():
    few, computed = LruCache(2), []
    for key in "abacab":
        assert few.get(key, lambda key=key: computed.append(key) or key.upper()) == key.upper()
    assert computed == list("abcb")


def test_a_copy_for_another_process_holds_nothing():
    few = LruCache(2)
    few.get("a", lambda: "here")
    assert pickle.loads(pickle.dumps(few)).get("a", lambda: "there") == "there"


def test_a_cache_without_room_keeps_nothing():
    none = LruCache(0)
    assert [none.get("a", lambda value=value: value) for value in "xy"] == ["x", "y"]
