"""The manual's examples run, and it leaves no command, flag or public name out."""

import inspect
import re
import shlex

import pytest
import typer.main

import smlp_graph
from smlp_graph.cli.app import app
from smlp_graph.files.options import ReadOptions
from tests.support import ROOT

DOCS = ROOT / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)


def commands(group=None, path=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


@pytest.mark.parametrize(
    "name", ["walkthrough.md", "api.md", "architecture.md", "loaders.md", "schema.md"]
)
@pytest.mark.slow
def test_the_examples_run(name, smlp, connection, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("webbrowser.open", print)
    scope, ran = {}, 0
    for language, text in blocks(name):
        ran += 1
        if language == "python":
            exec(text, scope)
        elif language == "cypher":
            connection.cypher(text)
        elif language == "toml":
            (tmp_path / text.partition("\n")[0].removeprefix("# ")).write_text(text)
        elif language == "sh":
            for line in text.splitlines():
                printed = smlp(*shlex.split(line, comments=True)[1:])
                assert printed.code == 0, (line, printed.err)
    assert ran


@pytest.mark.parametrize(
    ("name", "command"), list(commands()), ids=lambda value: getattr(value, "name", value)
)
def test_each_command_has_an_example_and_is_in_the_reference(name, command):
    example = shlex.split(command.help.partition(f"Example: smlp {name}")[2])
    assert f"Example: smlp {name}" in command.help
    command.make_context(name, example)
    reference = page("commands.md")
    assert f"`{name}" in reference
    flags = [max(p.opts, key=len) for p in command.params if p.opts[0].startswith("-")]
    assert [flag for flag in flags if not re.search(rf"{flag}\b(?!-)", reference)] == []


def test_the_references_are_complete():
    public = [*smlp_graph.__all__, *smlp_graph.plots.__all__]
    for kind in (
        smlp_graph.Analysis,
        smlp_graph.Forecaster,
        smlp_graph.Connection,
        smlp_graph.Network,
    ):
        public += [
            name for name, _ in inspect.getmembers(kind, inspect.isfunction) if name[0] != "_"
        ]
    for name, words in {
        "api.md": public,
        "method.md": smlp_graph.list_methods()["method"],
        "schema.md": smlp_graph.list_queries()["query"],
        "loaders.md": vars(ReadOptions()),
    }.items():
        assert [word for word in words if f"`{word}" not in page(name)] == [], name


def test_links_lead_somewhere():
    for file in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", file.read_text(encoding="utf-8")):
            assert (file.parent / target).exists(), (file, target)
