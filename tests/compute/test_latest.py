import pickle

from smlp_graph.compute.lru import LatestFew


def test_the_value_least_lately_asked_for_is_forgotten():
    few, computed = LatestFew(2), []
    for key in "abacab":
        assert few.get(key, lambda key=key: computed.append(key) or key.upper()) == key.upper()
    assert computed == list("abcb")


def test_a_copy_for_another_process_holds_nothing():
    few = LatestFew(2)
    few.get("a", lambda: "here")
    assert pickle.loads(pickle.dumps(few)).get("a", lambda: "there") == "there"
