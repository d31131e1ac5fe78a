import json
import re
import sys

import pytest
import typer.main

import smlp_graph
from smlp_graph.cli.app import app
from smlp_graph.cli.progress import showing_feedback
from smlp_graph.feedback import step
from tests.support import AWKWARD_TEXT, VILLAGE, frame, spawn, wait_until

COLUMNS = {
    "info": "layer events players snapshots",
    "signs": (
        "layer other sign paper_sign hostile weight mi_normal mi_core mi_global hostility overlap "
        "effect effect_low effect_high"
    ),
    "signs --by-snapshot": "layer other snapshot mi_normal mi_core mi_global",
    "predict --method mi": "layer source target rank score probability is_new",
    "evaluate --method cn --runs 1": (
        "layer method auroc auroc_sd auroc_new auroc_hard mrr hits_at_10"
    ),
    "explain a1 a2 --layer raid --method smlp": "topic layer detail value",
    "neighbors a1 --layer trade": "id",
}


@pytest.mark.parametrize("command", COLUMNS)
def test_each_table_has_its_columns_in_every_format(smlp, village, command):
    table, as_csv, as_json = (
        smlp(*command.split(), "-n", village.name, "--format", f) for f in ("table", "csv", "json")
    )
    rows = json.loads(as_json.out, parse_constant=pytest.fail)
    assert list(rows[0]) == list(as_csv.table.columns) and len(rows) == len(as_csv.table)
    for column in COLUMNS[command].split():
        assert column in rows[0] and column in table.out.partition("\n")[0]
    assert "nan" not in table.out.lower()


def test_explain_opens_with_the_probability_and_folds_the_small_parts(smlp, village):
    command = "explain", "a1", "b1", "--layer", "raid", "-n", village.name
    lines, whole = smlp(*command).out.splitlines(), smlp(*command, "--format", "csv").table
    assert max(map(len, lines)) <= 100 and lines[2].startswith("probability")
    shown = [line.split() for line in lines if line.startswith(("for ", "against ", "contrib"))]
    assert 2 < len(shown) <= 9 < (whole["topic"] == "contribution").sum()
    assert sum(float(words[-1]) for words in shown) == pytest.approx(whole["value"][0], abs=0.01)


def test_a_network_in_memory_still_predicts_after_its_connection_is_closed(village):
    with smlp_graph.connect() as connection:
        analysis = connection.network(village.name).in_memory()
    assert analysis.predict("raid")["because"].str.contains("a1").any()


def test_minus_infinity_in_csv_and_json(smlp, connection, name, write):
    connection.load(frame([("a", "b", 0, "x"), ("b", "c", 1, "x")]), name)
    command = ["score", write("source,target\na,c\n"), "--method", "mi", "-n", name, "--format"]
    assert smlp(*command, "csv").out == "source,target,score,probability\na,c,-inf,\n"
    assert json.loads(smlp(*command, "json").out) == [
        {"source": "a", "target": "c", "score": None, "probability": None}
    ]


def test_evaluate_marks_the_best_only_on_evidence(smlp, connection, name):
    connection.load(
        frame([(f"a{n}", f"b{n}", day, "x") for n in range(9) for day in range(4)]), name
    )
    command = ["evaluate", "-n", name, "--runs", 1, "--method", "recency", "--method"]
    assert "1.000*" in smlp(*command, "pcf").out
    tied = smlp(*command, "edgebank")
    assert "*" not in tied.out and "recency, edgebank cannot be told apart" in tied.err


def test_users_text_stays_text_in_the_terminal(smlp, connection, name):
    connection.load(
        frame([("hub", text, 0, "x") for text in [*AWKWARD_TEXT, "a\x1b[2Jb", ":smile:"]]), name
    )
    printed = smlp("neighbors", "hub", "-n", name).out
    assert all(text in printed for text in [*AWKWARD_TEXT, "a\\x1b[2Jb", ":smile:"])
    assert "\x1b" not in printed + smlp("neighbors", "a\x1b[2J", "-n", name).err


def test_csv_spells_out_control_characters_on_a_terminal_only(smlp, connection, monkeypatch):
    query = "RETURN 'a\\u001b[2Jb\\u009b' AS `x\x1by`, null AS blank"
    assert smlp("query", query, "--format", "csv").out == "x\x1by,blank\na\x1b[2Jb\x9b,\n"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert smlp("query", query, "--format", "csv").out == "x\\x1by,blank\na\\x1b[2Jb\\x9b,\n"


def test_load_says_what_it_understood(smlp, connection, name):
    printed = smlp("load", "-", "-n", name, stdin=VILLAGE.read_bytes())
    assert "327 relationships created" in printed.out
    for fact in ("source = source", "dates, in UTC", "message (126)", "4 of 1d"):
        assert fact in printed.err


def test_drop_asks_first(smlp, connection, village):
    for answer in (b"", b"n\n"):
        assert smlp("drop", "-n", village.name, stdin=answer).code == 1
        assert village.name in connection.networks()
    assert smlp("drop", "-n", village.name, stdin=b"y\n").code == 0
    assert village.name not in connection.networks()


def test_predict_without_writing(smlp, village):
    assert (
        len(
            smlp(
                "predict",
                "-n",
                village.name,
                "--no-write",
                "--source",
                "a1",
                "--method",
                "cn",
                "--format",
                "csv",
            ).table
        )
        == 30
    )
    assert "no such predictions" in smlp("verify", "-n", village.name).err


@pytest.mark.parametrize(
    "narrowing", ["--source a1", "--only-new", "--top 2", "--budget 20", "--min-probability 0.2"]
)
def test_a_narrowed_predict_says_that_it_replaced_a_fuller_one(smlp, village, narrowing):
    def remarks(flags):
        printed = smlp("predict", "-n", village.name, "--layer", "raid", *flags.split())
        assert printed.code == 0, printed.err
        return printed.err

    assert "--no-write" not in remarks(narrowing) + remarks(narrowing) + remarks("")
    full = len(village.predictions())
    assert "--no-write" not in remarks(f"{narrowing} --no-write")
    assert (
        f"narrowed by {narrowing.split()[0]}, and replaced a fuller one of {full} predictions. "
        "--no-write" in remarks(narrowing)
    )


def test_a_piped_table_wraps_its_reasons_to_a_page(smlp, village):
    command = ["predict", "-n", village.name, "--layer", "raid", "--no-write"]
    reason = smlp(*command, "--format", "csv").table["because"][0]
    lines = smlp(*command).out.splitlines()
    assert max(map(len, lines)) <= 100
    column = lines[0].index("because")
    assert column + len(reason) > 100
    assert " ".join(line[column:] for line in lines[2:]).startswith(reason)


def test_a_pipe_is_told_of_each_step_once(capsys, monkeypatch):
    monkeypatch.setattr("smlp_graph.cli.progress._SECONDS_BEFORE_SHOWN", 0)
    lines = []

    def is_shown(line):
        lines.extend(capsys.readouterr().err.split())
        return line in lines

    with showing_feedback(), step("Ranking", 2):
        for layer in ("raid", "trade"):
            with step("Scoring"), step(layer):
                wait_until(lambda: is_shown(f"{layer}..."))  # noqa: B023
    assert lines == ["Ranking...", "Scoring...", "raid...", "trade..."]


def test_help_lists_every_command_under_a_task_with_a_whole_summary(smlp):
    printed, commands = smlp("--help").out, typer.main.get_command(app).commands
    assert sorted(re.findall(r"^  ([a-z]+)  ", printed, re.MULTILINE)) == sorted(commands)
    assert re.search(r"^Check forecasts:\n  evaluate ", printed, re.MULTILINE)
    for name, command in commands.items():
        summary = re.match(r"[^.]+\.", command.help)[0]
        assert f"{name} {summary}" in " ".join(printed.split())


def test_help_shows_no_python_types(smlp):
    commands = typer.main.get_command(app).commands
    for path in ["", *commands, *(f"db {name}" for name in commands["db"].commands)]:
        printed = smlp(*path.split(), "--help")
        assert printed.code == 0 and not re.search(r"[<{]|list\[", printed.out), printed.out


def test_the_demo_says_it_is_generated_and_spares_real_networks(smlp, village, name):
    assert "holds your own events" in smlp("demo", "-n", village.name).err
    for _ in range(2):
        printed = smlp("demo", "-n", name + "-demo", "--players", 120, "--method", "smlp")
        assert printed.code == 0 and "generated" in printed.err and "Hostile: raid." in printed.out
    assert smlp("info", "-n", name + "-demo", "--format", "csv").table["events"].sum() == 7_200


@pytest.mark.medium
def test_the_demo_briefs_on_two_screens(smlp, name):
    printed = smlp("demo", "-n", name, "--players", 120)
    assert printed.code == 0 and "Hostile: raid." in printed.out
    for heading in ("Surprises of", "Most attackers", "Likeliest links", "to go quiet"):
        assert heading in printed.out
    assert len(printed.out.splitlines()) <= 42 and "smlp explain" in printed.err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("load nowhere.csv -n x", 1, "There is no file or folder nowhere.csv"),
        ("info -n no-such-network", 1, "Unknown network"),
        ("predict --top many", 2, "--top"),
    ],
)
def test_a_mistake_is_one_message_without_a_traceback(village, arguments, code, message):
    command = spawn(*arguments.split())
    out, err = command.communicate()
    assert (command.returncode, out) == (code, "")
    assert message in err and "Traceback" not in err


def test_shell_completion():
    out, _ = spawn(
        _SMLP_COMPLETE="complete_bash", COMP_WORDS="smlp pre", COMP_CWORD=1
    ).communicate()
    assert out.split() == ["predict"]
