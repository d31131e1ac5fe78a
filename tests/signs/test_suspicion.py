"""What the user calls a layer raises a suspicion, and decides nothing."""

import shlex

import pandas as pd
import pytest

from smlp_graph import analyze
from smlp_graph.signs.remarks import about_suspicion
from smlp_graph.signs.suspicion import hostile_word_in
from tests.support import frame

FEW = frame([("a", "b", 0, "Block user"), ("b", "c", 0, "chat"), ("a", "c", 1, "chat")])


@pytest.mark.parametrize(
    "name", ["attack", "attacks", "conflict", "undo_editor", "blocked", "distrust", "pvp2", "wars"]
)
def test_hostile_names(name):
    assert hostile_word_in(name)


@pytest.mark.parametrize(
    "name",
    ["trust", "unblock", "no_conflict", "award", "band", "skill", "redo_author", "reports_to"],
)
def test_harmless_names(name):
    assert hostile_word_in(name) is None


def test_a_name_changes_no_sign_and_overrules_nothing(world_events):
    signs = analyze(FEW).signs()
    assert (signs.attrs["hostile"], signs.attrs["suspected"]) == ([], ["block user"])
    assert set(signs["sign"]) == {1}
    assert analyze(FEW, hostile="chat").signs().attrs["suspected"] == []
    swapped = world_events.replace({"layer": {"raid": "trade", "trade": "raid"}})
    assert analyze(swapped).signs().attrs["suspected"] == []


def test_the_command_keeps_the_hostile_layers_and_a_shell_reads_it_back():
    name = "war'; echo $HOME"
    (remark,) = about_suspicion({name: "by its name"}, ["spy"], "my game")
    words = ["--hostile", "spy", "--hostile", name, "-n", "my game"]
    assert shlex.split(remark.split("`")[1]) == ["smlp", "signs", *words]


@pytest.mark.slow
def test_negative_ratings_are_suspected_once_by_each_command_until_a_declaration(
    connection, name, smlp, tmp_path
):
    recipe, ratings = tmp_path / "votes.toml", tmp_path / "votes.csv"
    recipe.write_text('layers_by_sign = ["up", "down"]\n')
    rows = [(x, (x + day) % 9, (-1) ** x, f"2024-01-0{day}") for x in range(9) for day in (1, 2)]
    pd.DataFrame(rows, columns=["source", "target", "weight", "time"]).to_csv(ratings, index=False)

    def remarks(*words):
        printed = smlp(*words, "-n", name)
        assert printed.code == 0
        return " ".join((printed.out + printed.err).split()).count("“down” (it is made from")

    assert [remarks("load", ratings, "--loader", recipe) for _ in range(2)] == [1, 0]
    assert remarks("signs") == remarks("refresh") == 1
    assert "one of them may still be hostile" in smlp("signs", "-n", name).out
    smlp("report", "-o", tmp_path / "r.html", "-n", name)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("“down” (it is made from") == 1 and "may still be hostile" in page
    assert "friendly" not in page

    network = connection.network(name)
    network.export(tmp_path / "export.csv")
    assert analyze(tmp_path / "export.csv").signs().attrs["suspected"] == ["down"]
    assert remarks("signs", "--none-hostile") == remarks("refresh") == 0
    assert remarks("signs", "--detect") == 1
    network.drop()
